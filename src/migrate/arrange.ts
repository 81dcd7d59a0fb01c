import { distinct, present, sole } from '../model/collections.js';
import { isA } from '../model/lineage.js';
import { type Home, type Storage, tablesOf } from '../model/storage.js';
import type { Column, Table } from '../model/table.js';
import { checkGeneratedColumns } from './column-definitions.js';
import { drawColumns } from './columns.js';
import { designOf, residentsOf } from './design.js';
import { startDrawing } from './drawing.js';
import { checkWidenedRules, withInheritance } from './inheritance.js';
import { drawKey } from './keys.js';
import type { Migration } from './migration.js';
import { promoteOwnKey } from './own-keys.js';
import { RulePlacer } from './rules.js';
import type { Drawing, Sketch } from './sketch.js';

export interface Arrangement {
  /** Its foreign keys still lead to the old tables, and its references are not split yet. */
  readonly storage: Storage;
  readonly sketches: readonly Sketch[];
}

/** Works out the hierarchy's own tables in the target layout. */
export async function arrange(migration: Migration): Promise<Arrangement> {
  const { hierarchy, refusals } = migration;
  for (const { label, conflicts } of hierarchy.models) {
    for (const column of conflicts) {
      refusals.add(
        `The tables of ${label} all have a column ${column}, but differ in its type, collation, generation or grants. ` +
          `Give it one definition, or keep it apart by listing the \`fields\` of ${label} in the config.`,
      );
    }
  }
  const design = designOf(hierarchy);
  checkWidenedRules(migration, design);
  const drawing = startDrawing(migration);
  for (const sketch of drawing.sketches) {
    drawKey(migration, drawing, sketch);
    drawColumns(migration, drawing, sketch, design);
    promoteOwnKey(migration, sketch);
    await checkGeneratedColumns(migration, drawing, sketch);
  }
  await new RulePlacer(migration, drawing, design).placeAll();

  const homes = drawing.sketches.map((sketch) => [sketch.host, homeOf(migration, drawing, sketch)] as const);
  const { layout, discriminator, conditions, sketches } = drawing;
  return {
    storage: { layout, homes: withInheritance(drawing.sketches, new Map(homes)), discriminator, conditions },
    sketches,
  };
}

/** The old tables from which rows come to a new one. */
export function sourcesOf({ hierarchy }: Migration, { host, residents }: Sketch): Table[] {
  const { storage } = hierarchy;
  const sharesRows = (other: Sketch['host']): boolean =>
    residentsOf(hierarchy, storage, other).some((model) => residents.includes(model));
  const sources = [...storage.homes].filter(
    ([other]) => sharesRows(other) && (storage.layout === 'abstract' || isA(other, host) || isA(host, other)),
  );
  return sources.length > 0 ? sources.map(([, { table }]) => table) : tablesOf(storage).slice(0, 1);
}

function homeOf(migration: Migration, drawing: Drawing, sketch: Sketch): Home {
  const { hierarchy, engine, weaker } = migration;
  const current = tablesOf(hierarchy.storage).find(({ id }) => id === sketch.name.id);
  const past = sketch.past?.table;
  const model = current ?? past ?? { ...present(sourcesOf(migration, sketch)[0]), comment: undefined };
  // An option that the current columns ruled out comes back with the old columns.
  const wanted =
    past && engine.ddl.optionsFor(model.columns, past.options) === model.options ? past.options : model.options;
  // Rows that survive a crash must not move to a table whose rows do not.
  const shared = (tables: readonly Table[]): string | undefined =>
    sole(distinct(tables.map((table) => table.modifiers)));
  const now = shared(sourcesOf(migration, sketch));
  const then = shared(drawing.sketches.flatMap((other) => other.past?.table ?? []));
  const modifiers = past && then === shared(tablesOf(hierarchy.storage)) ? past.modifiers : now;
  const columns = orderedColumns(migration, drawing, sketch, current);
  const options = engine.ddl.optionsFor(columns, wanted);
  if (options !== wanted) weaker.add(`${sketch.name.id} can't be ${wanted ?? ''} with the types of its new columns.`);
  const table: Table = {
    ...sketch.name,
    comment: model.comment,
    modifiers,
    options,
    columns,
    rules: sketch.rules,
  };
  return {
    table,
    key: sketch.key,
    columns: sketch.fields,
    hasDiscriminator: sketch.hasDiscriminator,
    splits: new Map(),
    unenforced: sketch.unenforced,
    substitutes: sketch.substitutes,
    ormDefaults: sketch.ormDefaults,
  };
}

/** As the table had them before, or as the root's has them now, and then the others. */
function orderedColumns(
  { hierarchy }: Migration,
  { layout }: Drawing,
  sketch: Sketch,
  current: Table | undefined,
): Column[] {
  const root = hierarchy.storage.homes.get(hierarchy.root)?.table;
  const model =
    sketch.past?.table ??
    (layout === 'abstract' ? root : hierarchy.storage.layout === 'abstract' ? undefined : current);
  const order = model?.columns.map(({ name }) => name) ?? [];
  const rank = ({ name }: Column): number => (order.includes(name) ? order.indexOf(name) : order.length);
  return [...sketch.columns.values()].sort((a, b) => rank(a) - rank(b));
}
