import type { Cell } from '../engines/engine.js';
import { slotsOf } from '../layouts/columns.js';
import { groupBy, present, sole } from '../model/collections.js';
import { baseOf, targetsOf } from '../model/lineage.js';
import type { Hierarchy, Model, Reference } from '../model/model.js';
import { idsOf, keyOwnerOf } from '../model/natural-key.js';
import { readStaged } from './known-objects.js';
import { type Loading, hasRows, hasStored, stagesOf } from './loading.js';
import type { NamesSeen } from './names-seen.js';
import type { StagedValue } from './staged-value.js';

// A dump lists agents before the listings that name them. Such a reference is staged with its target's pk, where its
// table would otherwise be written a second time to fill that in. Whether the pk is the target's id shows only when
// all records are in, so nothing may read these slots before `settleSeenPks`.

/** Puts beside each natural key of one reference the pk of the earlier record that has it. */
export class SeenPks {
  readonly value: StagedValue;
  readonly hierarchy: Hierarchy;
  readonly #names: NamesSeen;
  readonly #targets: ReadonlySet<Model>;
  hasPut = false;
  /** Some name must be looked up, and with it all the others. */
  hasMissed = false;

  constructor(names: NamesSeen, value: StagedValue, origin: Reference) {
    this.value = value;
    this.hierarchy = origin.model.hierarchy;
    this.#names = names;
    this.#targets = new Set(targetsOf(origin));
  }

  /** Only for a reference by the hierarchy's key, whose column can hold any of its target's pks. */
  static for({ namesSeen, keys }: Loading, value: StagedValue): SeenPks | undefined {
    const { origin, parts, shape } = value;
    if (!origin || parts.length === 0 || origin.field !== sole(origin.model.hierarchy.key)) return undefined;
    if (value.mayBeBare || keyOwnerOf(origin.model, keys) !== origin.model.hierarchy) return undefined;
    const [own, key] = [shape.column.type, origin.field.column.type];
    const fits =
      own.kind === 'integer' && key.kind === 'integer' && own.bits >= key.bits && !own.unsigned === !key.unsigned;
    return fits ? new SeenPks(namesSeen, value, origin) : undefined;
  }

  put(row: Cell[], isEscaped: boolean): void {
    const { parts, at, isTyped } = this.value;
    if (this.hasMissed || parts[0]?.cellIn(row) === null) return;
    const record = this.#names.find(this.hierarchy, { row, parts, isEscaped });
    if (record && this.#targets.has(record.model)) {
      row[at] = record.pk;
      if (isTyped) row[at + 1] = baseOf(record.model).number;
      this.hasPut = true;
    } else this.hasMissed = true;
  }
}

/** Early in a large load, this spares staging pks that would all be taken back. */
export async function forgetStoredNames(loading: Loading): Promise<void> {
  for (const hierarchy of loading.namesSeen.takeNew())
    if (await hasStored(loading, hierarchy)) loading.namesSeen.forget(hierarchy);
}

/** Whether each record will be a new object with the id that it gave, and is the only one with its name. */
async function arePksIds(loading: Loading, hierarchy: Hierarchy): Promise<boolean> {
  if (!stagesOf(loading, hierarchy).every(({ keys }) => keys.areAscending)) return false;
  const key = present(loading.keys.get(hierarchy));
  const records = present(readStaged(loading, present(idsOf(hierarchy.root)), key));
  const shared = `SELECT 1 FROM (${records}) r GROUP BY ${slotsOf(key).join(', ')} HAVING count(*) > 1`;
  return !(await hasStored(loading, hierarchy)) && !(await hasRows(loading, shared));
}

/** Takes back the pks that may not be their targets' ids. */
export async function settleSeenPks(loading: Loading): Promise<void> {
  const all = [...loading.stages.values()].flatMap(({ seenPks }) => seenPks).filter(({ hasPut }) => hasPut);
  for (const [hierarchy, references] of groupBy(all, (seen) => seen.hierarchy)) {
    const areIds = await arePksIds(loading, hierarchy);
    for (const { value, hasMissed } of references) {
      const { slot } = value.shape;
      value.areNamesFound = areIds && !hasMissed;
      if (areIds) continue;
      await value.table.update(
        { [slot]: 'NULL', ...(value.isTyped && { [`${slot}_type`]: 'NULL' }) },
        { where: `s.${slot} IS NOT NULL AND s.${present(value.parts[0]).shape.slot} IS NOT NULL` },
      );
    }
  }
}
