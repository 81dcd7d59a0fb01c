import { obstacleTo } from '../discovery/natural-keys.js';
import type { Row } from '../engines/engine.js';
import { describeRule } from '../engines/rule-text.js';
import { present } from '../model/collections.js';
import type { Problem } from '../model/errors.js';
import { isA, lineageOf } from '../model/lineage.js';
import type { Field } from '../model/model.js';
import { isCircular, ownerFor } from '../model/natural-key.js';
import { hostOf } from '../model/storage.js';
import { type Rule, type Table, columnOf } from '../model/table.js';
import { abridged } from '../model/wording.js';
import { type Json, listOf } from '../values/json-text.js';
import type { Loading } from './loading.js';
import { collision } from './look-alikes.js';
import { matchKeysOf, namesOf } from './match-keys.js';
import type { PendingRows } from './pending-rows.js';

export interface Constraint {
  readonly table: Table;
  readonly rule: Rule;
  /** Those that it compares, alone or in expressions. */
  readonly columns: readonly string[];
  /** No two stored rows agree in them, not even outside a partial index. */
  readonly identifies: boolean;
}

/** A record that would repeat a unique value. */
export interface Clash {
  readonly source: PendingRows;
  /** It stands for another stored object than the one that has the value. */
  readonly isMatched: boolean;
  /** What it has in the constraint's columns, and what the holder has. */
  readonly values: Row;
  readonly others: Row;
  /** A stored row, by its key, or an earlier record. */
  readonly holder:
    { readonly columns: readonly string[]; readonly cells: Row } | { readonly file: number; readonly line: number };
}

export function describeClash(loading: Loading, constraint: Constraint, clash: Clash): Omit<Problem, 'file' | 'line'> {
  const { table, rule, columns } = constraint;
  const { source, holder } = clash;
  const spellEach = (names: readonly string[], cells: Row): Json[] =>
    names.map((name, at) => {
      const [field, column] = [source.fieldIn(name), present(columnOf(table, name))];
      const spell = field
        ? source.stage.valueOf(field).spell
        : loading.engine.values.speller(column.type, column, loading.schema.orm);
      return spell(cells[at] ?? null);
    });
  const spell = (cells: Row): Json => {
    const parts = spellEach(columns, cells);
    return parts.length === 1 ? parts.join() : listOf(parts);
  };
  const [value, other] = [spell(clash.values), spell(clash.others)];
  const whose =
    'line' in holder
      ? `the record at ${loading.problems.files[holder.file] ?? ''}:${holder.line}`
      : `the stored row of ${table.id} with ${spellEach(holder.columns, holder.cells)
          .map((cell, at) => `${present(holder.columns[at])} ${abridged(cell)}`)
          .join(' and ')}`;
  const unique = `the ${describeRule(rule, table)}`;
  const fault =
    value === other
      ? `${whose} has ${abridged(value)} already, and ${unique} allows it only once`
      : rule.columns.length > 0 && columns.some((name) => columnOf(table, name)?.collation !== undefined)
        ? `${collision(value, other, `which ${whose} has`)}, and it must be unique`
        : `${abridged(value)} is the same to ${unique} as ${abridged(other)}, which ${whose} has`;
  const sameObject = 'line' in holder || value !== other ? undefined : wayToMatch(loading, constraint, clash);
  const change = 'line' in holder ? 'one of the two' : 'the record or that row';
  return {
    model: source.stage.model.label,
    field: source.list?.name ?? columns.map((name) => source.fieldIn(name)?.name ?? name).join(', '),
    value,
    message: `${fault}. ${sameObject ? `If they are the same object, ${sameObject}. If not, change` : 'Change'} ${change}`,
  };
}

/** How to have the record update the row that it clashes with, where a load can be made to. */
function wayToMatch(loading: Loading, { columns, identifies }: Constraint, { source }: Clash): string | undefined {
  const { model } = source.stage;
  const { hierarchy } = model;
  const fields = columns.flatMap((name): Field | [] => source.fieldIn(name) ?? []);
  if (!identifies || fields.length < columns.length || fields.some((field) => hierarchy.key.includes(field)))
    return undefined;
  const keys = matchKeysOf(loading, model);
  const known = keys.find(
    (key) => key.fields.length === fields.length && key.fields.every((field) => fields.includes(field)),
  );
  // The constraint holds for the objects in one table, which in the abstract layout are of one type.
  const owner =
    known?.model ??
    (hierarchy.storage.layout === 'abstract'
      ? hostOf(hierarchy.storage, model)
      : lineageOf(model).find((ancestor) => fields.every((field) => isA(ancestor, field.owner))));
  if (!owner || known?.overridesPk) return undefined;
  if (known && (known.source === 'config' || loading.match === 'pk')) return 'load with --match natural';
  if (
    obstacleTo(owner, fields) !== undefined ||
    isCircular(ownerFor(owner), new Map([...loading.keys, [ownerFor(owner), fields]]))
  )
    return undefined;
  const setting = `give ${owner.label} \`naturalKey: [${namesOf(known?.fields ?? fields)}]\` in the config`;
  if (loading.match === 'pk') return `${setting} and leave out --match pk`;
  return known ? `load with --match natural, or ${setting}` : setting;
}
