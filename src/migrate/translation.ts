import { type Step, changes } from '../engines/rebuild.js';
import { allOf, anyOf, caseOf, oneOf } from '../engines/sql.js';
import { selectList } from '../layouts/columns.js';
import { namesType } from '../layouts/generic-types.js';
import { contentTypeLabel } from '../layouts/type-sql.js';
import { distinct, ensure, present, sole } from '../model/collections.js';
import { reachesHeirs, tablesMeantBy } from '../model/generic.js';
import { baseOf, familyOf, ownKeysOf, targetsOf } from '../model/lineage.js';
import type { Field, Hierarchy, Model, Reference } from '../model/model.js';
import { originOf } from '../model/natural-key.js';
import { isSplit } from '../model/storage.js';
import type { Table } from '../model/table.js';
import { type GenericUse, highestGenericId, modelsMeantBy } from './generic-uses.js';
import type { Migration } from './migration.js';
import { OBJECTS, objectsTableSteps } from './objects-table.js';
import { bookkeepingTable } from './record.js';

const TYPE_MAP =
  'hierarchy text NOT NULL, field text NOT NULL, row_key text NOT NULL, old_type text NOT NULL, new_type text NOT NULL, PRIMARY KEY (hierarchy, field, row_key)';

const basesOf = (models: readonly Model[]): number[] => distinct(models.map((model) => baseOf(model).number));

/** What a reference leads to in the end, if that is this hierarchy's key. */
export function originIn({ key }: Hierarchy, reference: Reference | undefined): Reference | undefined {
  const origin = reference && originOf(reference);
  return origin?.field === sole(key) ? origin : undefined;
}

/** Rewrites rows as the new layout needs them: ids that change, references that follow, and the tables they lead to. */
export class Translation {
  readonly renumbers: boolean;
  readonly #migration: Migration;
  readonly #uses: readonly GenericUse[];
  readonly #mistaken: string;
  readonly #forms = new Map([['old_id', 'old_id']]);
  #usesObjects: boolean;

  /** `mistaken` is a condition for the objects that must give up an id though no other has it. */
  constructor(
    migration: Migration,
    uses: readonly GenericUse[],
    { renumbers, mistaken }: { renumbers: boolean; mistaken: string },
  ) {
    this.#mistaken = mistaken;
    this.#migration = migration;
    this.#uses = uses;
    this.renumbers = renumbers;
    this.#usesObjects = renumbers;
  }

  /** Whether any of a field's values may change. */
  changes(field: Field): boolean {
    const isGeneric = this.#uses.some(({ generic }) => generic.id === field || generic.type === field);
    return isGeneric || (this.renumbers && originIn(this.#migration.hierarchy, field.reference) !== undefined);
  }

  /**
   * `select` has a slot for each field, and so has the result. Those that are `typed` also get their `<slot>_type`.
   * `model` is given where the rows are its own objects. `others` are further columns to pass on.
   */
  rows(
    select: string,
    fields: readonly Field[],
    { typed, model, others = [] }: { typed: (field: Field) => boolean; model?: Model; others?: readonly string[] },
  ): string {
    const joins: string[] = [];
    const values = new Map(fields.map(({ slot }) => [slot, `o.${slot}`]));
    for (const field of fields) {
      const id = `o.${field.slot}`;
      const origin =
        model && field === sole(model.hierarchy.key) && !field.reference
          ? ({ model: baseOf(model), field, basis: 'constraint', ownTable: true } as const)
          : originIn(this.#migration.hierarchy, field.reference);
      if (typed(field)) values.set(`${field.slot}_type`, `${id}_type`);
      if (!origin || !(this.renumbers || (typed(field) && !isSplit(field)))) continue;
      const alias = `m${joins.length}`;
      joins.push(this.join(alias, origin, id, isSplit(field) ? `${id}_type` : undefined));
      if (this.renumbers) values.set(field.slot, `coalesce(${alias}.new_id, ${id})`);
      if (typed(field)) values.set(`${field.slot}_type`, `${alias}.type`);
    }
    for (const use of this.#uses.filter(
      ({ generic }) => fields.includes(generic.id) || fields.includes(generic.type),
    )) {
      const { type, id } = use.generic;
      if (!fields.includes(type) || !fields.includes(id))
        this.#migration.refusals.add(
          `${use.owner.label} keeps ${type.name} and ${id.name} in different tables, so poly can't rewrite them together.`,
        );
      const alias = `m${joins.length}`;
      joins.push(this.#joinGeneric(alias, use));
      if (this.renumbers)
        values.set(
          id.slot,
          `CASE WHEN ${alias}.new_id <> ${alias}.old_id THEN ${use.id.spell(`${alias}.new_id`, `o.${id.slot}`)} ELSE o.${id.slot} END`,
        );
      values.set(type.slot, this.#newType(alias, use));
    }
    if (joins.length === 0) return select;
    return `${selectList([...[...values].map(([slot, value]) => `${value} AS ${slot}`), ...others.map((column) => `o.${column}`)])} FROM (${select}) o ${joins.join(' ')}`;
  }

  /** Joins the object that an id means, as `alias`. `type` is SQL for its table's model, where a row says. */
  join(alias: string, origin: Reference, id: string, type: string | undefined): string {
    const isMeant = type === undefined ? oneOf(`${alias}.type`, basesOf(targetsOf(origin))) : `${alias}.type = ${type}`;
    return `LEFT JOIN ${this.#objects()} ${alias} ON ${alias}.old_id = ${id} AND ${isMeant}`;
  }

  /** What must run before the new tables are made, and what is recorded once they are verified. */
  steps(): { before: Step[]; records: Step[]; scratch: string[] } {
    const { dialect, ddl } = this.#migration.engine;
    const { hierarchy, to } = this.#migration;
    const map = bookkeepingTable(this.#migration, 'poly_type_map');
    const remembered = this.#uses.filter(({ owner }) => owner.hierarchy.key.length === 1);
    const rewrites = to === 'abstract' ? remembered.map((use) => this.#rewrittenTypes(use)) : [];
    if (!this.#usesObjects) return { before: [], records: [], scratch: [] };
    const objects = objectsTableSteps(this.#migration, {
      renumbers: this.renumbers,
      mistaken: this.#mistaken,
      forms: this.#forms,
      genericIds: this.#uses.map((use) => highestGenericId(use, dialect)),
    });
    if (remembered.length === 0) return { ...objects, scratch: [OBJECTS] };
    const description = 'Record the types that generic references name';
    const lists = rewrites.map((select, at) => ({ name: `poly_types_${at + 1}`, select, indexed: [] }));
    const columns = 'hierarchy, field, row_key, old_type, new_type';
    return {
      before: [
        ...objects.before,
        ...changes(description, ddl.ensureTable(map, TYPE_MAP, { isPublic: false })),
        ...lists.flatMap((list) => ddl.scratchTable(description, list)),
      ],
      records: [
        ...objects.records,
        ...changes(description, [
          `DELETE FROM ${dialect.table(map)} WHERE hierarchy = ${dialect.text(hierarchy.root.label)}`,
          ...lists.map(
            ({ name }) =>
              `INSERT INTO ${dialect.table(map)} (${columns}) SELECT ${columns} FROM ${dialect.temporary(name)}`,
          ),
        ]),
      ],
      scratch: [OBJECTS, ...lists.map(({ name }) => name)],
    };
  }

  #objects(): string {
    this.#usesObjects = true;
    return this.#migration.engine.dialect.temporary(OBJECTS);
  }

  #joinGeneric(alias: string, { generic, id, types }: GenericUse): string {
    const isMeant = types.map(({ value, model }) => {
      const isOwn = (object: string): string => oneOf(`${object}.type`, basesOf(tablesMeantBy(generic, model)));
      const ownFirst = `(${isOwn(alias)} OR NOT EXISTS (SELECT 1 FROM ${this.#objects()} p WHERE p.old_id = ${alias}.old_id AND ${isOwn('p')}))`;
      return allOf([
        namesType(generic, 'o', value, this.#migration.engine.dialect),
        oneOf(`${alias}.type`, basesOf(modelsMeantBy(generic, model))),
        ...(reachesHeirs(model) && model.hierarchy === this.#migration.hierarchy ? [ownFirst] : []),
      ]);
    });
    const form = ensure(this.#forms, id.formOfKey('old_id'), () => `form${this.#forms.size}`);
    return `LEFT JOIN ${this.#objects()} ${alias} ON ${alias}.${form} = ${id.formOfId(`o.${generic.id.slot}`)} AND ${anyOf(isMeant)}`;
  }

  /** The type under which the ORM will find the target: its own table's in the abstract layout, and Rails' base class. */
  #newType(alias: string, use: GenericUse): string {
    const { hierarchy, to, past, schema } = this.#migration;
    const { dialect } = this.#migration.engine;
    const { type } = use.generic;
    const old = `o.${type.slot}`;
    // Back in its own table, a child that has its own key would be looked up by that.
    const namesRoot = (model: Model): boolean =>
      (schema.orm === 'rails' && model.parent !== undefined && !use.generic.values) ||
      (to === 'mti' && ownKeysOf(model).length > 0);
    // A table that its heirs inherit from again still finds their rows.
    const findsHeirs = ({ tableId }: Model): boolean =>
      to === 'abstract' && past?.tables.some(({ id, inherited }) => id === tableId && inherited) === true;
    const branches = use.types
      .filter(({ model }) => model.hierarchy === hierarchy && !findsHeirs(model))
      .flatMap((named) => {
        const rewrites: [string, Model][] =
          to === 'abstract'
            ? familyOf(named.model).flatMap((model) =>
                model.proxy || model === named.model ? [] : [[` AND ${alias}.type = ${model.number}`, model]],
              )
            : namesRoot(named.model)
              ? [[` AND ${alias}.type IS NOT NULL`, hierarchy.root]]
              : [];
        return rewrites.flatMap(([condition, model]) => {
          const value = use.valueFor(model, named);
          return value === undefined
            ? []
            : [[namesType(use.generic, 'o', named.value, dialect) + condition, value] as const];
        });
      });
    const rewritten = caseOf(branches, old);
    const key = sole(use.owner.hierarchy.key);
    if (to === 'abstract' || !key) return rewritten;
    const map = dialect.table(bookkeepingTable(this.#migration, 'poly_type_map'));
    const entry = `${this.#entryFor(use)} AND row_key = ${dialect.asText(`o.${key.slot}`)}`;
    const contentTypes = this.#contentTypesOf(use);
    const remembered = contentTypes
      ? `SELECT c.id FROM ${map} e JOIN ${dialect.rowsOf(contentTypes)} c ON ${this.#isType('e.old_type', 'c')}
          JOIN ${dialect.rowsOf(contentTypes)} n ON ${this.#isType('e.new_type', 'n')} WHERE ${entry} AND n.id = ${old}`
      : `SELECT ${dialect.fromText('old_type', type.column)} FROM ${map} WHERE ${entry} AND new_type = ${dialect.asText(old)}`;
    return `coalesce((${remembered}), ${rewritten})`;
  }

  #contentTypesOf({ generic }: GenericUse): Table | undefined {
    const { contentTypes } = this.#migration.schema;
    const holdsIds = contentTypes !== undefined && generic.type.reference?.model === contentTypes;
    return holdsIds ? contentTypes.hierarchy.storage.homes.get(contentTypes)?.table : undefined;
  }

  /** Whether an entry of the map names a content type: by its label, or by its id where poly 0.1.0 wrote it. */
  #isType(entry: string, alias: string): string {
    const { dialect } = this.#migration.engine;
    const spellings = [
      contentTypeLabel(`${alias}.app_label`, `${alias}.model`, dialect),
      dialect.asText(`${alias}.id`),
    ];
    return oneOf(
      dialect.exact(entry),
      spellings.map((sql) => dialect.exact(sql)),
    );
  }

  #namesFor({ owner, generic }: GenericUse): [hierarchy: string, field: string] {
    const { engine, hierarchy } = this.#migration;
    return [engine.dialect.text(hierarchy.root.label), engine.dialect.text(`${owner.label}.${generic.type.name}`)];
  }

  #entryFor(use: GenericUse): string {
    const [hierarchy, field] = this.#namesFor(use);
    return `hierarchy = ${hierarchy} AND field = ${field}`;
  }

  /** The way back gives each rewritten reference the type that it named before. */
  #rewrittenTypes(use: GenericUse): string {
    const { dialect } = this.#migration.engine;
    const [old, rewritten] = [`o.${use.generic.type.slot}`, this.#newType('m', use)];
    const [hierarchy, field] = this.#namesFor(use);
    const contentTypes = this.#contentTypesOf(use);
    // An id would mean another type after a flush, or in a copy of the database.
    const nameOf = (type: string): string =>
      contentTypes
        ? `(SELECT ${contentTypeLabel('c.app_label', 'c.model', dialect)} FROM ${dialect.rowsOf(contentTypes)} c WHERE c.id = ${type})`
        : type;
    const values = {
      hierarchy,
      field,
      row_key: `o.${present(use.owner.hierarchy.key[0]).slot}`,
      old_type: nameOf(old),
      new_type: nameOf(rewritten),
    };
    const items = Object.entries(values).map(([column, value]) => `${dialect.asText(value)} AS ${column}`);
    return `SELECT ${items.join(', ')} FROM (${use.rows}) o ${this.#joinGeneric('m', use)} WHERE ${old} <> ${rewritten}`;
  }
}
