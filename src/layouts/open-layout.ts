import type { Dialect } from '../engines/engine.js';
import type { Hierarchy } from '../model/model.js';
import type { Storage } from '../model/storage.js';
import { AbstractLayout } from './abstract.js';
import { ConditionalLayout } from './conditional.js';
import { JoinedLayout } from './joined.js';
import type { Layout } from './layout.js';
import { TypeSql } from './type-sql.js';

export interface LayoutOptions {
  /** In place of the hierarchy's own. */
  readonly storage?: Storage;
  /** The SQL is to run on another database too, so it must look content types up by name. */
  readonly portable?: boolean;
}

export function openLayout(hierarchy: Hierarchy, dialect: Dialect, options: LayoutOptions = {}): Layout {
  const { storage = hierarchy.storage, portable = false } = options;
  const types = new TypeSql(storage.discriminator, dialect, { portable });
  if (storage.conditions) return new ConditionalLayout(hierarchy, storage, types);
  // A single table is the joined layout with nothing to join, and real schemas mix the two.
  return storage.layout === 'abstract'
    ? new AbstractLayout(hierarchy, storage, types)
    : new JoinedLayout(hierarchy, storage, types);
}
