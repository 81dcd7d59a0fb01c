import type { FieldReport, HierarchyReport, Inspection, ModelReport } from '../inspect/inspect.js';
import { counted, grouped } from '../model/wording.js';
import { columns, printableData, stdoutStyle as style, wrapped } from './style.js';
import { suggestionLines } from './suggestion-text.js';

const WIDTH = 100;

/** Each hierarchy as a tree. Plain tables are listed briefly, unless they were asked for. */
export function inspectionLines(inspection: Inspection, { detailed }: { detailed: boolean }): string[] {
  const { database, hierarchies, unsupported } = printableData(inspection);
  const trees = hierarchies.filter(({ layout }) => detailed || layout !== null);
  const plain = hierarchies.filter((hierarchy) => !trees.includes(hierarchy));
  const rows = plain.flatMap(({ naturalKey, models }) =>
    models.map(({ label, table, count, inferred }) => [
      label,
      count === null ? '?' : grouped(count),
      table === label ? '' : (table ?? ''),
      [naturalKey && `natural key: ${naturalKey.join(', ')}`, inferred.length > 0 && '(has inferences)']
        .filter(Boolean)
        .join('  '),
    ]),
  );
  return [
    style.dim(database),
    ...trees.flatMap((hierarchy) => ['', ...treeLines(hierarchy)]),
    ...(rows.length > 0 ? ['', style.bold(counted(rows.length, 'plain table')), ...columns(rows)] : []),
    ...suggestionLines(inspection.suggestions),
    ...(hierarchies.length === 0 ? ['', 'It has no tables.'] : []),
    ...(unsupported.length > 0 ? ['', `Not read by poly: ${unsupported.join(', ')}`] : []),
  ];
}

function treeLines({ layout, discriminator, key, naturalKey, models }: HierarchyReport): string[] {
  const facts = [
    layout ? `layout ${layout}` : 'plain table',
    discriminator && `type in ${discriminator}`,
    key.length > 0 ? `key ${key.join(', ')}` : 'no primary key',
    naturalKey && `natural key ${naturalKey.join(', ')}`,
  ];
  const branch = (model: ModelReport, first: string, rest: string): string[] => {
    const children = models.filter(({ parent }) => parent === model.label);
    const inside = rest + (children.length > 0 ? '│ ' : '  ');
    const count = model.count === null ? 'not readable' : counted(model.count, 'object');
    const place = model.proxy ? 'proxy' : model.table === null ? 'no table' : `table ${model.table}`;
    const details = [
      ...(model.parent ? [] : [facts.filter(Boolean).join('; ')]),
      ...detailLines(model, WIDTH - inside.length),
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

function detailLines({ when, ownKey, fields, generic, referencedBy, inferred }: ModelReport, width: number): string[] {
  const list = (title: string, items: readonly string[]): string[] =>
    wrapped(items, width - title.length).map((line, at) => (at === 0 ? title : ' '.repeat(title.length)) + line);
  return [
    ...(when === undefined ? [] : [`when: ${when}`]),
    ...(ownKey === undefined ? [] : [`own key: ${ownKey}`]),
    ...list('fields: ', fields.map(fieldText)),
    ...list(
      'generic references: ',
      generic.map(({ type, id }) => `${type} + ${id}`),
    ),
    ...list(
      'referenced by: ',
      referencedBy.map(({ model, field }) => `${model}.${field}`),
    ),
    ...inferred.map((what) => `inferred: ${what}`),
  ];
}
