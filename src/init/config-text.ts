import { stringify } from 'yaml';
import { hasUnknownCodes } from '../model/generic.js';
import { type Inference, inferenceText, isAboutClasses, isStrong, isWeak } from '../model/inferences.js';
import type { Model, Schema } from '../model/model.js';
import { yamlText } from '../model/yaml-text.js';
import { printable } from '../values/printable.js';
import { yamlName } from './yaml-name.js';

/** A value on one line, quoted only where YAML needs it. */
const flow = (value: unknown): string =>
  stringify(value, {
    collectionStyle: 'flow',
    flowCollectionPadding: false,
    lineWidth: 0,
    blockQuote: false,
    doubleQuotedAsJSON: true,
  }).trimEnd();

/** What discovery found, as a config that would lead it to the same models. */
export function configText(schema: Schema, database: string | undefined): string {
  const entries = schema.models.flatMap((model) => {
    const settings = settingsOf(model);
    return settings.length === 0 ? [] : [`  ${yamlName(model.label)}:`, ...settings.map((line) => `    ${line}`)];
  });
  return [
    '# What poly found in the database. It finds the same without this file, so keep only what you change.',
    '# The layout is never set here: it is read from the tables each time.',
    'version: 1',
    database === undefined
      ? '# database: postgres://user@host/name   # --db and DATABASE_URL come first'
      : `database: ${flow(database)}`,
    ...(schema.orm === 'none' ? [] : [`orm: ${schema.orm}   # whose spelling of values and names to follow`]),
    'models:',
    ...entries,
    '',
  ].join('\n');
}

function settingsOf(model: Model): string[] {
  return [
    ...(model.hierarchy.models.length > 1 ? hierarchySettings(model) : []),
    ...keySettings(model),
    ...referenceSettings(model),
    ...model.inferred.filter(isWeak).map(suggestedSetting),
  ];
}

function suggestedSetting(inference: Inference): string {
  const [name, value] = inference.setting;
  return printable(`# ${name}: ${yamlText(value)}   # a suggestion: ${inferenceText(inference)}`);
}

function hierarchySettings(model: Model): string[] {
  const { parent, hierarchy, fields } = model;
  const { discriminator, layout, homes } = hierarchy.storage;
  const own = discriminator?.added === false ? discriminator : undefined;
  const ownsTheRest = !parent && layout !== 'abstract';
  const renamed = fields.filter((field) => ![field.name, `${field.name}_id`].includes(field.column.name));

  return [
    ...model.inferred
      .filter((inference) => isStrong(inference) && isAboutClasses(inference))
      .map((inference) => printable(`# Inferred: ${inferenceText(inference)}.`)),
    ...(parent ? [`extends: ${yamlName(parent.label)}`] : []),
    ...(model.when === undefined ? [] : [`when: ${JSON.stringify(model.when)}`]),
    ...(model.ownKey ? [`link: ${yamlName(model.ownKey.link)}`] : []),
    model.proxy
      ? 'proxy: true   # it never has a table'
      : `table: ${yamlName(model.tableId)}${homes.has(model) ? '' : '   # in the layouts that give it one'}`,
    ...(model.abstract === undefined ? [] : [`abstract: ${String(model.abstract)}`]),
    ...(own && !parent ? [`discriminator: ${yamlName(own.column)}`] : []),
    ...(own && !own.contentTypes && model.value !== undefined
      ? [`value: ${model.value === null ? 'null' : yamlName(model.value)}`]
      : []),
    ...(model.proxy
      ? []
      : [
          `${ownsTheRest ? '# ' : ''}fields: ${flow(fields.map((field) => field.name))}${ownsTheRest ? '   # all that no subtype lists' : ''}`,
        ]),
    ...(renamed.length > 0
      ? [`columns: ${flow(new Map(renamed.map((field) => [field.name, field.column.name])))}`]
      : []),
  ];
}

function keySettings({ parent, hierarchy: { naturalKey } }: Model): string[] {
  if (parent || !naturalKey || naturalKey.source === 'types' || naturalKey.source === 'django') return [];
  const setting = `naturalKey: ${flow(naturalKey.fields.map((field) => field.name))}`;
  return [naturalKey.source === 'config' ? setting : `# ${setting}   # its only unique constraint; null turns it off`];
}

function referenceSettings({ fields, generic }: Model): string[] {
  const referencesBy = (basis: string): Map<string, string> =>
    new Map(
      fields.flatMap(({ name: field, reference }) =>
        reference?.basis === basis ? [[field, reference.model.label]] : [],
      ),
    );
  const guessed = referencesBy('name');
  const pairs = generic
    .filter((pair) => !hasUnknownCodes(pair))
    .map(({ type, id, values }) => ({
      type: type.name,
      id: id.name,
      values: values && new Map([...values].map(([value, { label }]) => [value, label])),
    }));
  return [
    ...(pairs.length > 0 ? [`generic: ${flow(pairs)}`] : []),
    ...(guessed.size > 0
      ? [`# references: ${flow(guessed)}   # inferred from the names; null says that one is no reference`]
      : []),
  ];
}
