import type { Engine } from '../engines/engine.js';
import { anyOf } from '../engines/sql.js';
import { keyOf } from '../layouts/columns.js';
import type { Fault, Layout } from '../layouts/layout.js';
import { sole } from '../model/collections.js';
import { columnOf } from '../model/table.js';

const LINK_FAULTS = ['missing-parent-row', 'missing-child-row', 'wrong-type'];

/**
 * Each of these faults takes a join to find. None is there if every child table has just the keys that the
 * discriminator says it should, which one pass over each table shows. This is a condition that holds otherwise.
 */
export function screenFor(layout: Layout, { kind }: Fault): string | undefined {
  const { hierarchy, storage, types } = layout;
  const { dialect } = types;
  const homes = [...storage.homes.values()];
  const root = storage.homes.get(hierarchy.root);
  const isNumbered = homes.every(({ table, key }) => columnOf(table, sole(key) ?? '')?.type.kind === 'integer');
  const { digestOfNumbers } = dialect;
  if (!LINK_FAULTS.includes(kind) || !root?.hasDiscriminator || !isNumbered || !digestOfNumbers) return undefined;

  const digestIn = (home: typeof root): string => digestOfNumbers(keyOf(home, 't', dialect).join());
  const differences = homes
    .filter((home) => home !== root)
    .map((home) => {
      const residents = hierarchy.models.filter((model) => layout.partsOf(model).includes(home));
      return `(SELECT coalesce(sum(digest), 0) FROM expected WHERE ${types.test('type', residents)})
        <> (SELECT ${digestIn(home)} FROM ${dialect.rowsOf(home.table)} t)`;
    });
  return `(WITH expected AS (SELECT ${types.columnIn('t')} AS type, ${digestIn(root)} AS digest FROM ${dialect.rowsOf(root.table)} t GROUP BY 1)
    SELECT ${anyOf(differences)})`;
}

/** The faults that the layout's screen does not rule out. */
export async function suspectedFaults(engine: Engine, layout: Layout, faults: readonly Fault[]): Promise<Fault[]> {
  const screened = faults.filter((fault) => screenFor(layout, fault) !== undefined);
  const screen = screened[0] && screenFor(layout, screened[0]);
  const isClear = screen !== undefined && (await engine.query(`SELECT 1 WHERE ${screen}`)).length === 0;
  return faults.filter((fault) => !isClear || !screened.includes(fault));
}
