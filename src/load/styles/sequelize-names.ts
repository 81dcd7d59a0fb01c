import type { Alias, Declaration } from '../../discovery/declaration.js';
import type { Members } from '../../formats/fixture.js';
import { ensure, entryOf, sole } from '../../model/collections.js';
import { findField, lineageOf } from '../../model/lineage.js';
import type { Model } from '../../model/model.js';
import type { Loading } from '../loading.js';
import { loosely } from './loose-names.js';

/** What the names in Sequelize's records stand for, where a field's own name does not show it. */
export class SequelizeNames {
  readonly #loading: Loading;
  readonly #known = new Map<Model, Map<string, Alias>>();

  constructor(loading: Loading) {
    this.#loading = loading;
  }

  meaningOf(model: Model, name: string): Alias {
    const known = ensure(this.#known, model, () => new Map<string, Alias>());
    return ensure(known, name, () => this.#search(model, name));
  }

  /** The members under the names of their fields, or of the discriminator's column. */
  translated(model: Model, members: Members): Members {
    return members.map(([name, json]) => {
      const meaning = this.meaningOf(model, name);
      return [typeof meaning === 'string' ? meaning : name, json];
    });
  }

  /** Whether the application has a table for each class, and so a record for each, whatever the layout is by now. */
  isJoined({ hierarchy: { storage, models } }: Model): boolean {
    const subtypes = models.flatMap((model) => this.#declared(model) ?? []).filter((declared) => declared.extends);
    return subtypes.length > 0 ? subtypes.some(({ table }) => table !== undefined) : storage.layout === 'mti';
  }

  #declared({ label }: Model): Declaration | undefined {
    return this.#loading.schema.config.models.get(label);
  }

  #search(model: Model, name: string): Alias {
    const { key, storage } = model.hierarchy;
    const lineage = lineageOf(model).toReversed();
    const alias = lineage.flatMap((above) => entryOf(this.#declared(above)?.aliases, name) ?? [])[0] ?? name;
    if (typeof alias !== 'string') return alias;
    const isMeant = (column: string | undefined): boolean => column !== undefined && loosely(column) === loosely(alias);
    // A joined table may repeat a column of its parent's, as it does the timestamps.
    const own = model.parent && sole(model.fields.filter(({ column }) => isMeant(column.name)));
    if (own && !model.fields.some((field) => field.name === alias)) return own.name;
    const link = model.ownKey ? undefined : (this.#declared(model)?.link ?? sole(storage.homes.get(model)?.key ?? []));
    if (model.parent && isMeant(link)) return sole(key)?.name ?? alias;
    const column = storage.discriminator?.column;
    return column !== undefined && isMeant(column) && !findField(model, alias) ? column : alias;
  }
}
