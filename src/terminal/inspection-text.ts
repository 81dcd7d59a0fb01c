import type { FieldReport, HierarchyReport, InferenceReport, Inspection, ModelReport } from '../inspect/inspect.js';
import { present } from '../model/collections.js';
import { inferenceText } from '../model/inferences.js';
import { counted, grouped } from '../model/wording.js';
import { columns, printableData, stdoutStyle as style, wrapped } from './style.js';
import { suggestionLines } from './suggestion-text.js';

const WIDTH = 100;

const LEGEND = 'Each inference has a line that turns it off, under `models` in the config.';
const MORE = '`poly inspect MODEL` shows them all.';

/** Each hierarchy as a tree. Plain tables are listed briefly, unless they were asked for. */
export function inspectionLines(inspection: Inspection, { detailed }: { detailed: boolean }): string[] {
  const { database, orm, hierarchies, unsupported } = printableData(inspection);
  const trees = hierarchies.filter(({ layout }) => detailed || layout !== null);
  const plain = hierarchies.filter((hierarchy) => !trees.includes(hierarchy));
  const models = hierarchies.flatMap((hierarchy) => hierarchy.models);
  return [
    style.dim(database),
    ...(orm.inferred && orm.name !== 'none'
      ? [style.dim(`inferred: the framework is ${orm.name}, going by the tables. \`orm: none\` turns that off.`)]
      : []),
    ...trees.flatMap((hierarchy) => ['', ...treeLines(hierarchy)]),
    ...(plain.length > 0 ? ['', style.bold(counted(plain.length, 'plain table')), ...tableLines(plain)] : []),
    ...(models.some(({ inferred }) => inferred.length > 0) ? ['', detailed ? LEGEND : `${LEGEND} ${MORE}`] : []),
    ...suggestionLines(models, inspection.suggestions),
    ...(hierarchies.length === 0 ? ['', 'It has no tables.'] : []),
    ...(unsupported.length > 0 ? ['', `Not read by poly: ${unsupported.join(', ')}`] : []),
  ];
}

function tableLines(plain: readonly HierarchyReport[]): string[] {
  const entries = plain.flatMap(({ naturalKey, models }) => models.map((model) => ({ model, naturalKey })));
  const rows = columns(
    entries.map(({ model: { label, table, count, inferences }, naturalKey }) => [
      label,
      count === null ? '?' : grouped(count),
      table === label ? '' : (table ?? ''),
      naturalKey ? `natural key: ${naturalKey.join(', ')}${inferences.some(isAboutKey) ? ' (inferred)' : ''}` : '',
    ]),
  );
  return entries.flatMap(({ model }, at) => {
    const claims = strongOnes(model).flatMap((inference) => (isAboutKey(inference) ? [] : inference.claim));
    return [present(rows[at]), ...listLines('    inferred: ', claims, WIDTH).map((line) => style.dim(line))];
  });
}

const isAboutKey = ({ setting }: InferenceReport): boolean => setting === 'naturalKey';

const strongOnes = ({ inferences }: ModelReport): InferenceReport[] =>
  inferences.filter(({ strength }) => strength === 'strong');

function listLines(title: string, items: readonly string[], width: number): string[] {
  return wrapped(items, width - title.length).map((line, at) => (at === 0 ? title : ' '.repeat(title.length)) + line);
}

function treeLines({ layout, discriminator, key, naturalKey, models }: HierarchyReport): string[] {
  const facts = [
    layout ? `layout ${layout}` : 'plain table',
    discriminator && `type in ${discriminator}`,
    key.length > 0 ? `key ${key.join(', ')}` : 'no primary key',
    naturalKey && `natural key ${naturalKey.join(', ')}`,
  ];
  const shown = new Set<string>();
  const branch = (model: ModelReport, first: string, rest: string): string[] => {
    const children = models.filter(({ parent }) => parent === model.label);
    const inside = rest + (children.length > 0 ? '│ ' : '  ');
    const count = model.count === null ? 'not readable' : counted(model.count, 'object');
    const place = model.proxy ? 'proxy' : model.table === null ? 'no table' : `table ${model.table}`;
    const details = [
      ...(model.parent ? [] : [facts.filter(Boolean).join('; ')]),
      ...detailLines(model, WIDTH - inside.length),
      ...strongOnes(model).flatMap((inference) => inferenceLines(inference, shown)),
    ];
    return [
      `${first}${style.bold(model.label)}  ${count}, ${place}`,
      ...details.map((line) => inside + style.dim(line)),
      ...children.flatMap((child, at) =>
        at < children.length - 1
          ? branch(child, `${rest}├─ `, `${rest}│  `)
          : branch(child, `${rest}└─ `, `${rest}   `),
      ),
    ];
  };
  return models.flatMap((model) => (model.parent ? [] : branch(model, '', '')));
}

function fieldText({ name, type, references }: FieldReport): string {
  if (references === null) return name;
  return `${name} → ${type === 'many-to-many' ? 'many ' : ''}${references}`;
}

function detailLines(model: ModelReport, width: number): string[] {
  const { when, ownKey, naturalKey, fields, generic, referencedBy } = model;
  const list = (title: string, items: readonly string[]): string[] => listLines(title, items, width);
  return [
    ...(when === undefined ? [] : [`when: ${when}`]),
    ...(ownKey === undefined ? [] : [`own key: ${ownKey}`]),
    ...list('natural key: ', naturalKey ?? []),
    ...list('fields: ', fields.map(fieldText)),
    ...list(
      'generic references: ',
      generic.map(({ type, id }) => `${type} + ${id}`),
    ),
    ...list(
      'referenced by: ',
      referencedBy.map(({ model, field }) => `${model}.${field}`),
    ),
  ];
}

/** One line of config may turn off several inferences. It is shown with the first. */
function inferenceLines(inference: InferenceReport, shown: Set<string>): string[] {
  const isFirst = !shown.has(inference.config);
  shown.add(inference.config);
  return [`inferred: ${inferenceText(inference)}`, ...(isFirst ? [`  turn off: ${inference.config}`] : [])];
}
