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
import { BY_NAME } from './stage.js';

/** What has a value already: a stored row, by its key, or another record. */
export type Holder =
  { readonly columns: readonly string[]; readonly cells: Row } | { readonly file: number; readonly line: number };

/** A record that would break a unique or exclusion constraint. */
interface Clash {
  readonly table: Table;
  readonly rule: Rule;
  readonly columns: readonly string[];
  /** The columns tell all the stored rows apart, even those outside a partial index. */
  readonly isKey: boolean;
  readonly source: PendingRows;
  /** How the record was matched, or 0 for a new object. */
  readonly state: number;
  /** What it has in the columns, and what the holder has. */
  readonly values: Row;
  readonly others: Row;
  readonly holder: Holder;
}

export function describeClash(loading: Loading, clash: Clash): Omit<Problem, 'file' | 'line'> {
  const { table, rule, columns, source, holder } = clash;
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
      : rule.kind !== 'exclusion' &&
          rule.columns.length > 0 &&
          columns.some((name) => columnOf(table, name)?.collation !== undefined)
        ? `${collision(value, other, `which ${whose} has`)}, and it must be unique`
        : `${whose} has ${abridged(other)}, and ${unique} does not allow ${abridged(value)} beside it`;
  const sameObject = 'line' in holder || value !== other ? undefined : wayToMatch(loading, clash);
  const change = 'line' in holder ? 'one of the two' : 'the record or that row';
  return {
    model: source.stage.model.label,
    field: source.list?.name ?? columns.map((name) => source.fieldIn(name)?.name ?? name).join(', '),
    value,
    message: `${fault}. ${sameObject ? `If they are the same object, ${sameObject}. If not, change` : 'Change'} ${change}`,
  };
}

/** How to have the record update the row that it clashes with, where a load can be made to. */
function wayToMatch(loading: Loading, { columns, isKey, source, state }: Clash): string | undefined {
  const { model } = source.stage;
  const { hierarchy } = model;
  const fields = columns.flatMap((name): Field | [] => source.fieldIn(name) ?? []);
  const mayIdentify = (field: Field): boolean => !hierarchy.key.includes(field) && !source.stage.lacks(field);
  if (!isKey || state >= BY_NAME || fields.length < columns.length || !fields.every(mayIdentify)) return undefined;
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
