import type { Dialect } from '../engines/engine.js';
import type { Step } from '../engines/rebuild.js';
import { unionAll } from '../engines/sql.js';
import { rowsWhere, subtypeColumns } from '../layouts/foreign-values.js';
import type { Layout } from '../layouts/layout.js';
import { present } from '../model/collections.js';
import { isA } from '../model/lineage.js';
import type { Field } from '../model/model.js';
import { type Home, fieldsIn } from '../model/storage.js';
import type { Table } from '../model/table.js';

function verify(subject: string, condition: string, failure: string): Step {
  return { kind: 'check', description: `Verify ${subject}`, condition, failure: `Verification failed: ${failure}.` };
}

/** Compares every value of every row, in any order. */
export function sameRows(
  dialect: Dialect,
  subject: string,
  { expected, actual }: { expected: string; actual: string },
  columns: readonly string[],
): Step {
  return verify(
    subject,
    dialect.resultsDiffer(expected, actual, columns),
    `the copy of ${subject} differs from the original`,
  );
}

export function sameCount(dialect: Dialect, subject: string, old: readonly Table[], copies: readonly Table[]): Step {
  const total = (tables: readonly Table[]): string =>
    tables.map((table) => `(SELECT count(*) FROM ${dialect.rowsOf(table)})`).join(' + ') || '0';
  return verify(subject, `${total(old)} <> ${total(copies)}`, `the copy of ${subject} has another number of rows`);
}

/**
 * Objects are compared as the layouts read them, which says nothing of rows and values that belong to no object.
 * This counts those of one table directly, and expects as many as the objects in `other` have, with the defaults in
 * other types' columns. With `discard`, any value may be in those.
 */
export function accountFor(
  layout: Layout,
  home: Home,
  id: string,
  other: Layout,
  { discard = false }: { discard?: boolean } = {},
): Step {
  const { hierarchy, storage } = layout;
  const { dialect } = layout.types;
  const names = home.table.columns
    .map(({ name }) => name)
    .filter((name) => !(home.hasDiscriminator && name === storage.discriminator?.column));
  const storedAs = (name: string): string[] => {
    const split = fieldsIn(hierarchy, home, name).map((field) => home.splits.get(field))[0];
    return split?.mode === 'split' ? split.parts.map(({ column }) => column) : [name];
  };
  const counts = [
    'count(*)',
    ...names.map((name) =>
      storedAs(name)
        .map((column) => `count(t.${dialect.name(column)})`)
        .join(' + '),
    ),
  ];
  const aliases = counts.map((_, at) => `c${at}`);
  const labelled = (values: readonly string[]): string =>
    `SELECT ${values.map((value, at) => `${value} AS c${at}`).join(', ')}`;
  const objects = hierarchy.models
    .filter((model) => layout.partsOf(model).includes(home))
    .map((model) => {
      const fields = names.map((name) => fieldsIn(hierarchy, home, name).find(({ owner }) => isA(model, owner)));
      const held = fields.filter((field): field is Field => field !== undefined);
      return `${labelled(['count(*)', ...fields.map((field) => (field ? `count(${field.slot})` : '0'))])} FROM (${other.read(model, held)}) o`;
    });
  const leftBehind = subtypeColumns(layout, [home]).flatMap(({ column, isForeign, isDefault }) => {
    if (!discard && isDefault === undefined) return [];
    const rows = rowsWhere(layout, home, discard ? isForeign : `${isForeign} AND ${present(isDefault)}`);
    return `${labelled(['0', ...names.map((name) => (name === column.name ? 'count(*)' : '0'))])} FROM (${rows}) o`;
  });
  const totals = `${labelled(aliases.map((alias) => dialect.asInteger(`sum(${alias})`)))} FROM (${unionAll([labelled(aliases.map(() => '0')), ...objects, ...leftBehind])}) u`;
  const condition = dialect.resultsDiffer(`${labelled(counts)} FROM ${dialect.rowsOf(home.table)} t`, totals, aliases);
  return verify(
    `that every row and value of ${id} is accounted for`,
    condition,
    `${id} has rows or values that belong to no object`,
  );
}
