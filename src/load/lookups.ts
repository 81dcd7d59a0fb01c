import { allOf, caseOf, unionAll } from '../engines/sql.js';
import { slotsOf } from '../layouts/columns.js';
import { baseNumber, storedTargets } from '../layouts/targets.js';
import { distinct, ensure, present } from '../model/collections.js';
import { ValueError } from '../model/errors.js';
import type { Field, Hierarchy, Model, Reference } from '../model/model.js';
import { idsOf, identityDependencies } from '../model/natural-key.js';
import { type Json, listOf } from '../values/json-text.js';
import { defaultFor } from './defaults.js';
import type { OpenInput } from './inputs.js';
import { stagesIn } from './known-objects.js';
import { type Loading, report, stagesOf } from './loading.js';
import { matchUnkeyed } from './matching.js';
import { valueShape } from './record-shape.js';
import { resolveReference } from './references.js';
import { IS_MATCHED, IS_NEW, type Stage } from './stage.js';
import { StagedValue, lookupReference } from './staged-value.js';
import { StagingTable } from './staging-table.js';

// Sequelize's fixtures refer to an object by any of its attributes, and list the links of objects that have no key at
// all. Such a reference is staged as the number of a lookup, and gets its id once its target's records are matched.

/** The attributes that one object must have. `type` is set where they include the discriminator. */
export interface Condition {
  readonly values: ReadonlyMap<Field, Json>;
  readonly type?: Model;
  /** As the file has it. */
  readonly text: Json;
}

/** The lookups that are made alike, as rows whose `n` is their number. */
interface Group {
  readonly reference: Reference;
  readonly table: StagingTable;
  /** The fields that must equal a column of the table, and those that must be NULL. */
  readonly values: ReadonlyMap<Field, StagedValue>;
  readonly nulls: readonly Field[];
  readonly type?: Model;
  /** Each lookup is for the record whose number is in `record`. */
  readonly isByRecord: boolean;
  /** Equal conditions share a number, so that a repeated record is still seen to be one. */
  readonly numbers: Map<string, number>;
}

type Convert = (json: Json, value: StagedValue) => Json;

/** Resolves some fields of a stage, unless they are resolved already. */
type Resolve = (stage: Stage, fields: readonly Field[]) => Promise<void>;

const NOWHERE = { file: 0, line: 0 };

export class Lookups {
  readonly #groups = new Map<Reference, Map<string, Group>>();
  /** What each lookup asks for, by its number. */
  readonly #texts: Json[] = [];
  readonly #filled: StagedValue[] = [];
  readonly #isAllSequelize: boolean;
  #tables = 0;

  constructor(inputs: readonly OpenInput[]) {
    this.#isAllSequelize = inputs.every(({ style }) => style === 'sequelize');
  }

  /** Gives what to stage for the one target that meets a condition. Throws a `ValueError`. */
  byAttributes(loading: Loading, reference: Reference, { values, type, text }: Condition, convert: Convert): Json {
    const fields = [...values.keys()];
    const nulls = fields.filter((field) => values.get(field) === 'null');
    const group = this.#group(loading, { reference, nulls, type, isByRecord: false }, fields);
    const content = listOf([...values.values()]);
    const known = group.numbers.get(content);
    if (known !== undefined) return lookupReference(known);
    const row = group.table.newRow({ n: this.#texts.length, ...NOWHERE });
    for (const [field, value] of group.values) {
      const given = present(values.get(field));
      const shape = valueShape(field, { nullable: false });
      try {
        if (/^[[{]/.test(given) || field.type.kind === 'json') throw new ValueError("can't be looked up");
        const json = convert(given, value);
        if (!shape.fits(json)) throw new ValueError(`is not ${shape.expected}`);
        value.put(row, json);
      } catch (error) {
        throw error instanceof ValueError ? new ValueError(`has a ${field.name} that ${error.message}`) : error;
      }
    }
    group.table.add(row);
    group.numbers.set(content, this.#texts.length);
    return lookupReference(this.#texts.push(text) - 1);
  }

  /** Gives what to stage for the object of the record with this number. */
  byRecord(loading: Loading, reference: Reference, record: number): Json {
    const { table } = this.#group(loading, { reference, nulls: [], isByRecord: true }, []);
    table.add([this.#texts.length, 0, 0, record]);
    return lookupReference(this.#texts.push('{}') - 1);
  }

  /**
   * The values whose ids the new objects of these stages must not get: other references, and the lookups' own. Where
   * the table is empty and no record has an id there are none, since a file may rely on ids that count from the start.
   */
  async idsToAvoid(stages: readonly Stage[], references: readonly StagedValue[]): Promise<StagedValue[]> {
    const isFresh = (stage: Stage): boolean =>
      !stage.keys.meetStored && !stage.model.hierarchy.key.some((key) => stage.everGave(key));
    if (this.#isAllSequelize && stages.every(isFresh)) return [];
    const groups = [...this.#groups.values()].flatMap((alike) => [...alike.values()]);
    for (const { table } of groups) await table.flush(() => undefined);
    return [...references, ...groups.flatMap(({ values }) => [...values.values()])];
  }

  /** The hierarchies whose ids must be known before these fields of a hierarchy's records can be looked up. */
  dependenciesOf(loading: Loading, hierarchy: Hierarchy, fields: readonly Field[]): Hierarchy[] {
    const values = stagesOf(loading, hierarchy).flatMap((stage) =>
      fields.flatMap((field) => stage.values.get(field) ?? []),
    );
    return values
      .flatMap((value) => this.#groupsOf(value))
      .flatMap((group) => [
        group.reference.model.hierarchy,
        ...stagesIn(loading, group.reference).flatMap((stage) => identityDependencies(fieldsRead(group, stage))),
      ]);
  }

  /** Puts the ids of their targets in the slots of a value's lookups, and reports those that have none. */
  async fill(loading: Loading, value: StagedValue, resolve?: Resolve): Promise<void> {
    const { engine } = loading;
    const { slot } = value.shape;
    const groups = this.#groupsOf(value);
    if (groups.length === 0) return;
    for (const group of groups) {
      const { reference } = group;
      await group.table.flush(() => undefined);
      for (const attribute of group.values.values()) {
        if (!attribute.isResolved) await resolveReference(loading, attribute);
        attribute.isResolved = true;
      }
      for (const stage of stagesIn(loading, reference)) {
        await resolve?.(stage, fieldsRead(group, stage));
        if (group.isByRecord) await matchUnkeyed(loading, stage);
      }
      // A record with no key may yet turn out to be the stored object, so that comes first. `check` sees if it did.
      const ranked = `SELECT m.*, row_number() OVER (PARTITION BY n ORDER BY is_new, id) AS place FROM (${matchesOf(loading, group)}) m`;
      const found = `poly_lookup_${++this.#tables}`;
      await engine.run(`CREATE TEMPORARY TABLE ${found} AS SELECT n, id, type FROM (${ranked}) r WHERE place = 1`);
      await engine.bulk.index(found, ['n']);
      const hasType = value.isTyped && value.origin === reference;
      await value.table.update(
        { [slot]: 'f.id', ...(hasType && { [`${slot}_type`]: baseNumber('f.type', reference.model.hierarchy) }) },
        { from: `${engine.dialect.temporary(found)} f`, where: `f.n = s.${slot}_lookup` },
      );
      value.hasTypes ||= hasType;
    }
    value.hasIds = true;
    this.#filled.push(value);
    await this.#report(
      loading,
      value,
      `${value.table.sql} s WHERE s.${slot} IS NULL`,
      (label, text) => `no ${label} has ${text}`,
    );
  }

  /** Reports the conditions that several objects meet. It needs every record to be matched. */
  async check(loading: Loading): Promise<void> {
    for (const value of this.#filled) {
      for (const group of this.#groupsOf(value).filter(({ isByRecord }) => !isByRecord)) {
        const several = `SELECT n FROM (${matchesOf(loading, group)}) m GROUP BY n HAVING count(*) > 1`;
        const name = `poly_lookup_${++this.#tables}`;
        await loading.engine.run(`CREATE TEMPORARY TABLE ${name} AS ${several}`);
        await this.#report(
          loading,
          value,
          `${value.table.sql} s WHERE s.${value.shape.slot}_lookup IN (SELECT n FROM ${loading.engine.dialect.temporary(name)})`,
          (label, text) => `more than one ${label} has ${text}. Give its id, or more of its attributes`,
        );
      }
    }
  }

  /** `rows` is a table `s` and a WHERE clause. */
  async #report(
    loading: Loading,
    { shape }: StagedValue,
    rows: string,
    say: (label: string, text: Json) => string,
  ): Promise<void> {
    const lookup = `s.${shape.slot}_lookup`;
    await report(loading, `SELECT s.file, s.line, ${lookup} FROM ${rows} AND ${lookup} IS NOT NULL`, ([number]) => {
      const text = present(this.#texts[Number(number)]);
      return {
        model: shape.model.label,
        field: shape.name,
        value: text,
        message: say(present(shape.reference).model.label, text),
      };
    });
  }

  #groupsOf({ shape, hasLookups }: StagedValue): Group[] {
    return hasLookups && shape.reference ? [...(this.#groups.get(shape.reference)?.values() ?? [])] : [];
  }

  #group(loading: Loading, kind: Omit<Group, 'table' | 'values' | 'numbers'>, fields: readonly Field[]): Group {
    const { reference, nulls, type, isByRecord } = kind;
    const signature = JSON.stringify([slotsOf(fields), slotsOf(nulls), type?.number, isByRecord]);
    const groups = ensure(this.#groups, reference, () => new Map<string, Group>());
    return ensure(groups, signature, () => {
      const { model } = reference;
      const table = new StagingTable(loading.engine, `poly_lookup_${++this.#tables}`);
      if (isByRecord) table.addColumn('record', 'bigint');
      // An id means the record that has it, wherever that object ends up.
      const referenceOf = (field: Field): Reference | undefined =>
        field.reference ?? (field === idsOf(model)?.field ? idsOf(model) : undefined);
      const values = fields
        .filter((field) => !nulls.includes(field))
        .map(
          (field) =>
            [field, new StagedValue(loading, table, { ...field, model, reference: referenceOf(field) })] as const,
        );
      return { ...kind, table, values: new Map(values), numbers: new Map() };
    });
  }
}

/** A record with no key is matched by all of its values. */
const fieldsRead = ({ values, nulls, isByRecord }: Group, stage: Stage): Field[] =>
  isByRecord ? [...stage.values.keys()] : [...values.keys(), ...nulls];

/** A query for each lookup's `n`, with the `id` and `type` of each object that it finds and whether that `is_new`. */
function matchesOf(loading: Loading, { reference, table, values, nulls, type, isByRecord }: Group): string {
  const id = reference.field.slot;
  if (isByRecord) {
    const records = stagesIn(loading, reference).map(
      (stage) => `SELECT n, ${id} AS id, ${stage.model.number} AS type FROM ${stage.table.sql}`,
    );
    return `SELECT l.n, o.id, o.type, 0 AS is_new FROM ${table.sql} l JOIN (${unionAll(records)}) o ON o.n = l.record`;
  }
  const conditions = [
    ...slotsOf([...values.keys()]).map((slot) => `o.${slot} = l.${slot}`),
    ...slotsOf(nulls).map((slot) => `o.${slot} IS NULL`),
    ...(type ? [`o.type = ${type.number}`] : []),
  ];
  const objects = objectsAfterLoad(loading, reference, distinct([reference.field, ...values.keys(), ...nulls]));
  return `SELECT l.n, o.${id} AS id, o.type, o.is_new FROM ${table.sql} l JOIN (${objects}) o ON ${allOf(conditions)}`;
}

/** Reads each of a reference's targets once, with the values that it will have when the load is done. */
function objectsAfterLoad(loading: Loading, reference: Reference, wanted: readonly Field[]): string {
  const { engine, onConflict } = loading;
  const { key } = reference.model.hierarchy;
  const fields = distinct([...key, ...wanted]);
  const stored = storedTargets(engine.dialect)(reference, fields);
  const records = stagesIn(loading, reference).map((stage) => {
    const valueOf = (field: Field): string => {
      const lacks = stage.lacks(field) ?? 'FALSE';
      // Ids are made up already.
      if (key.includes(field) || field === reference.field) return `s.${field.slot}`;
      const fallback = field.column.volatile ? undefined : defaultFor(loading, stage, field);
      const branches = [
        [`${IS_MATCHED} AND ${onConflict === 'update' ? lacks : 'TRUE'}`, `t.${field.slot}`] as const,
        ...(fallback ? [[lacks, engine.dialect.cast(fallback, field.column)] as const] : []),
      ];
      return caseOf(branches, `s.${field.slot}`);
    };
    const same = allOf([...slotsOf(key).map((slot) => `t.${slot} = s.${slot}`), 't.type = s.stored_type']);
    return `SELECT ${fields.map(valueOf).join(', ')}, ${stage.model.number}, CASE WHEN ${IS_NEW} THEN 1 ELSE 0 END, 1
      FROM ${stage.table.sql} s LEFT JOIN (${stored}) t ON ${same}`;
  });
  const all = unionAll([`SELECT t.*, 0 AS is_new, 0 AS is_record FROM (${stored}) t`, ...records]);
  const identity = [...slotsOf(key.length > 0 ? key : [reference.field]), 'type'].join(', ');
  const ranked = `SELECT a.*, row_number() OVER (PARTITION BY ${identity} ORDER BY is_record DESC) AS place FROM (${all}) a`;
  return `SELECT * FROM (${ranked}) r WHERE place = 1`;
}
