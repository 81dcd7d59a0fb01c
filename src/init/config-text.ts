import { stringify } from 'yaml';
import type { Discovery } from '../discovery/discover.js';
import { recordOf } from '../discovery/layout-records.js';
import { layoutNoteOn } from '../dump/layout-notes.js';
import type { Dialect } from '../engines/engine.js';
import type { ModelNote } from '../formats/fixture.js';
import { hasUnknownCodes } from '../model/generic.js';
import { type Inference, inferenceText, isAboutClasses, isStrong, isWeak } from '../model/inferences.js';
import { ownFieldsOf } from '../model/lineage.js';
import type { Field, Model, Reference } from '../model/model.js';
import { isSplit } from '../model/storage.js';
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

/** What discovery found, as a config that leads it to the same models in any layout, and in a copy with no rows. */
export function configText(schema: Discovery, dialect: Dialect, database: string | undefined): string {
  const entries = schema.models.flatMap((model) => {
    const settings = settingsOf(model, schema, layoutNoteOn(model, schema, dialect));
    return settings.length === 0 ? [] : [`  ${yamlName(model.label)}:`, ...settings.map((line) => `    ${line}`)];
  });
  return [
    '# What poly found in the database. It finds the same without this file, but a copy with no rows may need it.',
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

function settingsOf(model: Model, schema: Discovery, note: ModelNote): string[] {
  return [
    ...(model.hierarchy.models.length > 1 ? hierarchySettings(model, note) : []),
    ...keySettings(model, note),
    ...referenceSettings(model),
    ...listSettings(model, schema),
    ...model.inferred.filter(isWeak).map(suggestedSetting),
  ];
}

function suggestedSetting(inference: Inference): string {
  const [name, value] = inference.setting;
  // In an empty copy no rows would speak against it.
  if (inference.evidence === 'shared key with rows that do not fit')
    return printable(`${name}: null   # ${inferenceText(inference)}`);
  return printable(`# ${name}: ${yamlText(value)}   # a suggestion: ${inferenceText(inference)}`);
}

function hierarchySettings(model: Model, { link, columns }: ModelNote): string[] {
  const { parent, hierarchy, fields } = model;
  const { discriminator, layout, homes } = hierarchy.storage;
  const own = discriminator?.added === false ? discriminator : undefined;
  const ownsTheRest = !parent && layout !== 'abstract' && own !== undefined;

  return [
    ...model.inferred
      .filter((inference) => isStrong(inference) && isAboutClasses(inference))
      .map((inference) => printable(`# Inferred: ${inferenceText(inference)}.`)),
    ...(parent ? [`extends: ${yamlName(parent.label)}`] : []),
    ...(model.when === undefined ? [] : [`when: ${JSON.stringify(model.when)}`]),
    ...(link === undefined ? [] : [`link: ${yamlName(link)}`]),
    model.proxy
      ? 'proxy: true   # it never has a table'
      : `table: ${yamlName(model.tableId)}${homes.has(model) ? '' : '   # in the layouts that give it one'}`,
    ...(model.abstract === undefined ? [] : [`abstract: ${String(model.abstract)}`]),
    ...(parent
      ? []
      : [
          `discriminator: ${own ? yamlName(own.column) : 'null   # none of its own: a migration adds one where it must'}`,
        ]),
    ...(own && !own.contentTypes && model.value !== undefined
      ? [`value: ${model.value === null ? 'null' : yamlName(model.value)}`]
      : []),
    ...(model.proxy
      ? []
      : [
          `${ownsTheRest ? '# ' : ''}fields: ${flow(fields.map((field) => field.name))}${ownsTheRest ? '   # all that no subtype lists' : ''}`,
        ]),
    ...(columns ? [`columns: ${flow(new Map(Object.entries(columns)))}`] : []),
  ];
}

function keySettings({ parent, hierarchy, naturalKey: own }: Model, { kind }: ModelNote): string[] {
  const naturalKey = parent ? own : hierarchy.naturalKey;
  if (kind === 'union' && !naturalKey) return ['naturalKey: null'];
  if (!naturalKey || naturalKey.source === 'types' || naturalKey.source === 'django') return [];
  const setting = `naturalKey: ${flow(naturalKey.fields.map((field) => field.name))}`;
  // No constraint on separate tables shows it.
  const isStated = naturalKey.source === 'config' || hierarchy.storage.layout === 'abstract';
  return [isStated ? setting : `# ${setting}   # its only unique constraint; null turns it off`];
}

/** A foreign key that was split, or that leads to a table which its target shares, does not show that target. */
function hidesTarget(field: Field): boolean {
  const target = field.reference?.basis === 'constraint' ? field.reference.model : undefined;
  return target !== undefined && (isSplit(field) || !target.hierarchy.storage.homes.has(target));
}

/** Only its record says whose field a join table is that a migration has moved or divided. */
function listSettings({ manyToMany }: Model, { records }: Discovery): string[] {
  const isShown = ({ model: { hierarchy }, model, field }: Reference): boolean =>
    !recordOf(records, hierarchy) || (hierarchy.storage.homes.has(model) && hierarchy.key.includes(field));
  const moved = manyToMany.flatMap(({ name, source, reference, joins: [join, ...others] }) => {
    if (!join || (others.length === 0 && isShown(source) && isShown(reference))) return [];
    return [[name, { table: join.table.id, column: join.ownerColumn, to: reference.model.label }] as const];
  });
  return moved.length > 0 ? [`manyToMany: ${flow(new Map(moved))}`] : [];
}

function referenceSettings(model: Model): string[] {
  const { fields, generic } = model;
  const targetsOf = (chosen: readonly Field[]): Map<string, string> =>
    new Map(chosen.flatMap(({ name, reference }) => (reference ? [[name, reference.model.label]] : [])));
  const hidden = targetsOf(ownFieldsOf(model).filter(hidesTarget));
  const guessed = targetsOf(fields.filter(({ reference }) => reference?.basis === 'name'));
  const pairs = generic
    .filter((pair) => !hasUnknownCodes(pair))
    .map(({ type, id, values }) => ({
      type: type.name,
      id: id.name,
      values: values && new Map([...values].map(([value, { label }]) => [value, label])),
    }));
  return [
    ...(pairs.length > 0 ? [`generic: ${flow(pairs)}`] : []),
    ...(hidden.size > 0 ? [`references: ${flow(hidden)}`] : []),
    ...(guessed.size > 0
      ? [`# references: ${flow(guessed)}   # inferred from the names; null says that one is no reference`]
      : []),
  ];
}
