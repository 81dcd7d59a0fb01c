import { caseOf } from '../engines/sql.js';
import { conditionTest } from '../layouts/condition-test.js';
import { selectList } from '../layouts/columns.js';
import { openLayout } from '../layouts/open-layout.js';
import { distinct, present } from '../model/collections.js';
import { familyOf } from '../model/lineage.js';
import type { Field, Hierarchy } from '../model/model.js';
import { type Home, fieldsIn } from '../model/storage.js';
import type { Copying } from './copy.js';

/**
 * The columns of a referring table that mean different things to its types, such as an id to one and a count to the
 * next. Each of their fields is rewritten by itself, and a row then takes the result for its own type.
 */
export interface MixedColumns {
  /** The fields to rewrite besides the one that stands for each column. */
  readonly fields: readonly Field[];
  /** What must be read from the table `t` along with them, by slot. */
  readonly extras: ReadonlyMap<string, string>;
  /** Gives these slots of the rewritten rows, with each mixed column's value in that of its first field. */
  choose(rows: string, slots: readonly string[]): string;
}

export function mixedColumnsIn({ migration, translation }: Copying, hierarchy: Hierarchy, home: Home): MixedColumns {
  const { dialect } = migration.engine;
  const { types, storage } = openLayout(hierarchy, dialect, migration);
  const meaningOf = (field: Field): unknown => translation.changes(field) && (field.reference?.model ?? field);
  const columns = home.table.columns
    .map(({ name }) => ({ name, sharers: fieldsIn(hierarchy, home, name) }))
    .filter(
      ({ sharers }) => distinct(sharers.map(meaningOf)).length > 1 && !sharers.some((field) => home.splits.has(field)),
    );

  const extras = new Map<string, string>();
  const choices = new Map<string, string>();
  for (const { name, sharers } of columns) {
    if (!home.hasDiscriminator && !storage.conditions)
      migration.refusals.add(
        `${home.table.id}.${name} holds ids that change for only some of its types, and the table does not show those. Move ${hierarchy.root.label} to mti first.`,
      );
    const { slot } = present(sharers[0]);
    const isOwn = ({ owner }: Field): string =>
      storage.conditions
        ? conditionTest(storage.conditions, familyOf(owner))
        : types.test(types.columnIn('t'), familyOf(owner));
    extras.set(`${slot}_sharer`, caseOf(sharers.map((field, at) => [isOwn(field), String(at)])));
    extras.set(`${slot}_stored`, `t.${dialect.name(name)}`);
    choices.set(
      slot,
      caseOf(
        sharers.map((field, at) => [`${slot}_sharer = ${at}`, field.slot]),
        `${slot}_stored`,
      ),
    );
  }
  return {
    fields: columns.flatMap(({ sharers }) => sharers.slice(1)),
    extras,
    choose: (rows, slots) =>
      choices.size === 0
        ? rows
        : `${selectList(slots.map((slot) => `${choices.get(slot) ?? slot} AS ${slot}`))} FROM (${rows}) c`,
  };
}
