import { unionAll } from '../engines/sql.js';
import { familyOf } from '../model/lineage.js';
import type { Field, Hierarchy, Model } from '../model/model.js';
import { type Home, type Storage, hostOf, isSplit } from '../model/storage.js';
import { selectField, selectList } from './columns.js';
import { tableFaults } from './faults.js';
import { type Fault, type Layout, modelsIn } from './layout.js';
import type { TypeSql } from './type-sql.js';

/** Each concrete model has a table with all its fields. A proxy shares its parent's, which then has a discriminator. */
export class AbstractLayout implements Layout {
  readonly hierarchy: Hierarchy;
  readonly storage: Storage;
  readonly types: TypeSql;

  constructor(hierarchy: Hierarchy, storage: Storage, types: TypeSql) {
    this.hierarchy = hierarchy;
    this.storage = storage;
    this.types = types;
  }

  partsOf(model: Model): Home[] {
    const host = hostOf(this.storage, model);
    const home = host && this.storage.homes.get(host);
    const shares =
      home?.hasDiscriminator === true &&
      model.abstract !== true &&
      model.fields.every((field) => home.columns.has(field));
    return home && (host === model || shares) ? [home] : [];
  }

  read(model: Model, fields: readonly Field[]): string {
    return this.#readAll([model], fields, { typed: false });
  }

  readFamily(model: Model, fields: readonly Field[], options = { typed: false }): string {
    return this.#readAll(familyOf(model), fields, options);
  }

  faults(): Fault[] {
    return [...this.storage.homes].flatMap(([model, home]) => tableFaults(this, model, home));
  }

  #readAll(models: readonly Model[], fields: readonly Field[], { typed }: { typed: boolean }): string {
    const { dialect } = this.types;
    const selects = [...this.storage.homes].flatMap(([host, home]) => {
      const wanted = modelsIn(this, home, models);
      if (wanted.length === 0) return [];
      const column = this.types.columnIn('t');
      const type = home.hasDiscriminator ? this.types.numberOf(column, wanted) : host.number;
      const items = [
        ...fields.map((field) => selectField(home, field, 't', dialect)),
        ...(typed ? [`${type} AS type`] : []),
      ];
      const where = home.hasDiscriminator ? ` WHERE ${this.types.test(column, wanted)}` : '';
      return `${selectList(items)} FROM ${dialect.rowsOf(home.table)} t${where}`;
    });
    if (selects.length > 0) return unionAll(selects);
    // Just the column's type, since a union with plain text would strip the padding of the other rows.
    const nulls = fields.map(
      (field) =>
        `${dialect.nullOf(field.column.baseType)} AS ${field.slot}${isSplit(field) ? `, 0 AS ${field.slot}_type` : ''}`,
    );
    return `${selectList([...nulls, ...(typed ? ['0 AS type'] : [])])} WHERE FALSE`;
  }
}
