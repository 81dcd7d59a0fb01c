import { allOf } from '../engines/sql.js';
import { baseNumber, storedTargets } from '../layouts/targets.js';
import { ensure, present } from '../model/collections.js';
import { baseOf, tablesUsedBy } from '../model/lineage.js';
import type { Field, Model, Reference } from '../model/model.js';
import type { Json } from '../values/json-text.js';
import { stagesIn } from './known-objects.js';
import { type Loading, report, stageOf } from './loading.js';
import type { Lookups } from './lookups.js';
import { BY_PK, IS_MATCHED, type Stage } from './stage.js';
import { StagedValue } from './staged-value.js';
import { type Place, StagingTable } from './staging-table.js';

/** An association whose foreign key is in the rows that it lists. */
export interface HasMany {
  /** The model of the records that have the list, and the list's name there. */
  readonly owner: Model;
  readonly name: string;
  /** To the listed model's key. */
  readonly members: Reference;
  readonly foreignKey: Field;
  /** What the foreign key holds. That of a polymorphic association has no reference of its own. */
  readonly toOwner: Reference;
  /** What its scope puts in their other fields. */
  readonly constants: ReadonlyMap<Field, Json>;
}

/** Numbers the records of a load. */
interface Counter {
  count: number;
}

/** The items of one association's lists. They add no object, and set a field in the records of those that they name. */
export class HasManyItems {
  readonly association: HasMany;
  readonly #table: StagingTable;
  readonly member: StagedValue;
  readonly owner: StagedValue;
  readonly #values: ReadonlyMap<Field, StagedValue>;

  constructor(loading: Loading, association: HasMany) {
    const { owner: model, name, members, foreignKey, toOwner, constants } = association;
    this.association = association;
    this.#table = new StagingTable(loading.engine, `poly_has_many_${loading.hasMany.length + 1}`);
    const valueOf = (field: Field, slot: string, reference: Reference | undefined): StagedValue =>
      new StagedValue(loading, this.#table, { ...field, model, name, slot, reference });
    this.member = valueOf(members.field, 'listed', members);
    this.owner = valueOf(foreignKey, foreignKey.slot, toOwner);
    this.#values = new Map([
      [foreignKey, this.owner],
      ...[...constants.keys()].map((field) => [field, valueOf(field, field.slot, undefined)] as const),
    ]);
  }

  sets(field: Field): boolean {
    return this.#values.has(field);
  }

  /** Both references are lookups. */
  add({ file, line }: Omit<Place, 'n'>, owner: Json, member: Json): void {
    const row = this.#table.newRow({ n: this.#table.size, file, line });
    this.member.put(row, member);
    this.owner.put(row, owner);
    for (const [field, json] of this.association.constants) present(this.#values.get(field)).put(row, json);
    this.#table.add(row);
  }

  /** It needs every record to be matched. */
  async find(loading: Loading, lookups: Lookups): Promise<void> {
    await loading.engine.lock(tablesUsedBy([this.association.members.model.hierarchy]), 'write');
    await this.#table.flush(() => undefined);
    await lookups.fill(loading, this.member);
    await lookups.fill(loading, this.owner);
  }

  async apply(loading: Loading, records: Counter): Promise<void> {
    const { members, owner, name } = this.association;
    await this.#stageStoredMembers(loading, records);
    // As in sequelize-fixtures, an object that is in several lists stays in the last.
    const identity = this.member.isTyped ? 'listed, listed_type' : 'listed';
    const ranked = `SELECT i.*, row_number() OVER (PARTITION BY ${identity} ORDER BY n DESC) AS place FROM ${this.#table.sql} i`;
    for (const stage of stagesIn(loading, members)) {
      const listed = this.#lists(`s.${members.field.slot}`, String(baseOf(stage.model).number));
      if (loading.onConflict === 'error' || loading.onConflict === 'renumber') {
        await report(
          loading,
          `SELECT i.file, i.line FROM ${this.#table.sql} i JOIN ${stage.table.sql} s ON ${listed} WHERE ${IS_MATCHED}`,
          () => ({
            model: owner.label,
            field: name,
            message: `lists a stored ${stage.model.label}, which only --on-conflict update would change`,
          }),
        );
      }
      for (const [field, value] of this.#values) {
        const target = stage.valueOf(field);
        const columns = target.isTyped && value.isTyped ? [field.slot, `${field.slot}_type`] : [field.slot];
        await stage.table.update(
          {
            ...Object.fromEntries(columns.map((column) => [column, `i.${column}`])),
            lacks: stage.marksWithGiven(field),
          },
          { from: `(${ranked}) i`, where: `i.place = 1 AND ${listed}` },
        );
        target.noteValuesOf(value);
        stage.memberOf(field).wasGiven = true;
      }
    }
  }

  /** A condition on the items `i` for those that name this object. */
  #lists(id: string, baseType: string): string {
    const isTyped = this.member.hasTypes;
    return allOf([`i.listed = ${id}`, ...(isTyped ? [`i.listed_type = ${baseType}`] : [])]);
  }

  /** Gives each listed object that has no record one with nothing but its id, so that it is written like any other. */
  async #stageStoredMembers(loading: Loading, records: Counter): Promise<void> {
    const { engine } = loading;
    const { members } = this.association;
    const { model, field: key } = members;
    const unstaged = stagesIn(loading, members).map(
      ({ table }) =>
        `NOT EXISTS (SELECT 1 FROM ${table.sql} s WHERE s.${key.slot} = t.${key.slot} AND (s.state IS NULL OR s.stored_type = t.type))`,
    );
    const rows = await engine.query(
      `SELECT min(i.file), min(i.line), t.type, ${this.member.printed(`t.${key.slot}`)}
       FROM ${this.#table.sql} i JOIN (${storedTargets(engine.dialect)(members, [key])}) t
       ON ${this.#lists(`t.${key.slot}`, baseNumber('t.type', model.hierarchy))}
       WHERE ${allOf(unstaged)} GROUP BY t.type, t.${key.slot}`,
    );
    const firsts = new Map<Stage, number>();
    for (const [file, line, type, id = null] of rows) {
      const stage = stageOf(loading, model.hierarchy.models.find(({ number }) => number === Number(type)) ?? model);
      const given = stage.members.map((field) => (field === key ? this.member.spell(id) : undefined));
      stage.add({ n: ++records.count, file: Number(file), line: Number(line) }, given);
      ensure(firsts, stage, () => records.count);
    }
    for (const [stage, first] of firsts) {
      await stage.flush();
      await stage.table.update({ state: BY_PK, stored_type: stage.model.number }, { where: `s.n >= ${first}` });
      stage.hasMatches = stage.keys.meetStored = true;
    }
  }
}

/** The last steps of Sequelize's references, once all others are resolved. */
export async function finishLookups(loading: Loading, records: Counter): Promise<void> {
  const { lookups, hasMany, problems } = loading;
  if (!lookups) return;
  for (const items of hasMany) await items.find(loading, lookups);
  await lookups.check(loading);
  if (problems.count === 0) for (const items of hasMany) await items.apply(loading, records);
}
