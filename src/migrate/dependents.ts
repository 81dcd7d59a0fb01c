import type { Dependent } from '../engines/rebuild.js';
import { distinct, entryOf } from '../model/collections.js';
import { digestOf } from '../model/names.js';
import type { Storage } from '../model/storage.js';
import { type Grant, type Table, columnOf } from '../model/table.js';
import type { Copy } from './copy.js';
import { residentsOf } from './design.js';
import type { Migration } from './migration.js';
import { VIEW_ALIAS, labelColumnOf } from './view.js';

export const nameOfDependent = ({ kind, name }: Dependent): string => `${kind} ${name}`.trim();

export const digestOfCode = ({ text = '' }: Dependent): string => digestOf(text, 16);

/** Whether code has a column's name as a word of its own, in a string or outside. */
function mentions(code: string, column: string): boolean {
  const name = column.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&');
  return new RegExp(`(?<![\\p{L}\\d_%])${name}(?![\\p{L}\\d_])`, 'iu').test(code);
}

/** Keeps the dependents that will mean the same on the new tables, and refuses for each of the others. */
export function carryDependents(
  migration: Migration,
  storage: Storage,
  old: readonly Table[],
  copies: readonly Copy[],
  dependents: readonly Dependent[],
): Dependent[] {
  const { record, past, refusals, engine } = migration;
  const ownView = dependents.find(
    ({ kind, name, text }) =>
      kind === 'view' && name.replaceAll('"', '') === record?.view?.replaceAll('"', '') && text?.includes(VIEW_ALIAS),
  );
  return dependents.map((dependent) => {
    if (dependent === ownView) {
      return {
        ...dependent,
        drop:
          dependent.drop.length > 0 ? dependent.drop : [`DROP VIEW IF EXISTS ${engine.dialect.name(dependent.name)}`],
        create: [],
      };
    }
    // What was there when the tables last had this shape fits them again, unless it was edited to name what leaves.
    const wasThere = past?.dependents.includes(nameOfDependent(dependent)) === true;
    const isUnedited = entryOf(past?.digests, nameOfDependent(dependent)) === digestOfCode(dependent);
    if (dependent.kind === 'view' && copies.some(({ table }) => table.id === dependent.name))
      refusals.add(`The view ${dependent.name} has the name of a new table. Drop it first.`);
    const obstacles = dependent.needs.flatMap(({ table: id, columns }) => {
      const [before, after] = [
        old.find((table) => table.id === id),
        copies.find(({ table }) => table.id === id)?.table,
      ];
      if (ownView && id === record?.view) {
        // The root's table can stand in for the view, except that it has no labels and takes no view's triggers.
        const isServed =
          after &&
          typeof columns !== 'string' &&
          !columns.includes(labelColumnOf(migration)) &&
          !dependent.name.endsWith(` on ${ownView.name}`);
        return isServed ? [] : `needs the view ${id}, which would go`;
      }
      if (!before) return [];
      if (!after) return `needs the table ${id}, which would go`;
      if (!holdsSameRows(migration, storage, id)) return `needs ${id}, which would hold other objects`;
      if (typeof columns === 'string' && wasThere) {
        const named = before.columns.filter(
          ({ name }) => !isUnedited && !columnOf(after, name) && mentions(dependent.text ?? '', name),
        );
        return named.length > 0 ? `names ${named.map(({ name }) => name).join(', ')}, which ${id} would not have` : [];
      }
      if (columns === 'exact' && after.columns.length > before.columns.length)
        return `takes all the columns of ${id}, which would have more`;
      const needed = typeof columns === 'string' ? before.columns.map(({ name }) => name) : columns;
      const lost = needed.filter((name) => !columnOf(after, name));
      return lost.length > 0
        ? `${columns === 'unknown' ? 'may need' : 'needs'} ${lost.join(', ')}, which ${id} would not have`
        : [];
    });
    const obstacle = dependent.create ? obstacles[0] : "can't be made again by poly";
    if (obstacle !== undefined)
      refusals.add(
        `The ${nameOfDependent(dependent)} ${obstacle}. Drop it first, and write it anew for the new tables.`,
      );
    return dependent;
  });
}

function holdsSameRows({ hierarchy }: Migration, storage: Storage, id: string): boolean {
  const residentsIn = (side: Storage): string => {
    const host = [...side.homes].find(([, { table }]) => table.id === id)?.[0];
    return host
      ? residentsOf(hierarchy, side, host)
          .flatMap((model) => (model.abstract ? [] : model.number))
          .join()
      : '';
  };
  return residentsIn(hierarchy.storage) === residentsIn(storage);
}

/** Merging tables must not show anyone what they could not see before, nor hide what they could. */
export function checkPrivileges({ refusals }: Migration, copies: readonly Copy[]): void {
  const outline = (grants: readonly Grant[] = []): string =>
    grants
      .map((grant) => JSON.stringify([grant.role, grant.privilege, grant.grantable]))
      .sort()
      .join();
  for (const { table, sources } of copies) {
    if (distinct(sources.map(({ owner = '', grants }) => `${owner} ${outline(grants)}`)).length < 2) continue;
    refusals.add(
      `${sources.map(({ id }) => id).join(', ')} have different owners or grants, and would all become ${table.id}. Give them the same first.`,
    );
  }
}
