import type { Writable } from 'node:stream';
import { discardedValues } from '../check/discard.js';
import { naturalKeyFaults, refuseFaults, unreadableRows } from '../check/findings.js';
import { suspectedFaults } from '../check/screen.js';
import { warningsOfNewTypes } from '../check/undeclared.js';
import { type Discovery, discover } from '../discovery/discover.js';
import { mayHaveInferredOwners } from '../discovery/owners.js';
import { type Target, isBorrowed, withUtcTarget } from '../discovery/target.js';
import { withTransaction } from '../engines/connect.js';
import type { Engine } from '../engines/engine.js';
import { FORMAT_NAMES, type FormatName, formatFor } from '../formats/formats.js';
import type { Fault } from '../layouts/layout.js';
import { openLayout } from '../layouts/open-layout.js';
import { sum } from '../model/collections.js';
import { PolyError, checkChoice } from '../model/errors.js';
import { tablesUsedBy } from '../model/lineage.js';
import type { Watched } from '../model/progress.js';
import { contentsOf } from './contents.js';
import { withReaders } from './parts.js';
import { type Choice, type Selection, choose } from './selection.js';
import { folderIn, writeFiles } from './write-files.js';

export interface DumpOptions extends Target, Choice, Watched {
  /**
   * A file, which is replaced only once the dump is whole, or a stream, which is left open. For CSV, a path that does
   * not end in .csv is a folder, which gets a file for each model.
   */
  readonly output: string | Writable;
  /** The default follows the file's name, and is otherwise JSON. */
  readonly format?: FormatName;
  /** In JSON, give each field a line, indented by this much. */
  readonly indent?: number;
  /** How many connections to read over, all from one snapshot. The bytes are the same. The default is 1. */
  readonly jobs?: number;
  /** Leave out the values that rows have in another type's columns, and count them in a warning. */
  readonly discard?: boolean;
}

export interface DumpResult {
  readonly objects: number;
  /** The number of objects of each model that has any. */
  readonly models: Readonly<Record<string, number>>;
  readonly warnings: readonly string[];
}

const NO_SNAPSHOT =
  'The dump is not one snapshot, since your transaction sees what others commit. Begin it as REPEATABLE READ if they may write meanwhile.';

/** Writes one snapshot of a database's objects as a fixture. */
export async function dump(options: DumpOptions): Promise<DumpResult> {
  const { output, lockTimeout, signal, jobs = 1, indent = 0 } = options;
  if (typeof output !== 'string' && typeof output?.write !== 'function')
    throw new PolyError('usage', '`output` is a path or a writable stream.');
  checkChoice('format', options.format, FORMAT_NAMES);
  checkChoice('style', options.style, ['poly', 'django']);
  const format = options.format ?? (typeof output === 'string' ? formatFor(output) : 'json');
  if (format === 'csv' && options.style === 'django')
    throw new PolyError('usage', 'Django does not load CSV.', { hint: 'Choose json, jsonl or yaml.' });
  if (!Number.isInteger(jobs) || jobs < 1) throw new PolyError('usage', '--jobs is a whole number above 0.');
  if (!Number.isInteger(indent) || indent < 0 || indent > 16)
    throw new PolyError('usage', '--indent is a whole number from 0 to 16.');
  const destination = { ...options, format };

  return withUtcTarget(options, (engine, config, url) =>
    withTransaction(engine, { purpose: 'read', lockTimeout }, async () => {
      const schema = await discover(engine, config);
      const isStated = options.where === undefined || !schema.hierarchies.some(mayHaveInferredOwners);
      const stated = isStated ? schema : await discover(engine, config, { infersOwners: false });
      const selection = await choose(engine, schema, options, stated);
      const warnings = await checkData(engine, selection, options);
      const contents = await contentsOf(engine, schema, selection, {
        ...options,
        apart: folderIn(destination) !== undefined,
      });
      const tables = tablesUsedBy(selection.hierarchies);
      const limit = jobs > 1 ? obstacleToJobs(schema, options) : undefined;
      if (limit) contents.warnings.add(`The dump used one connection, since ${limit}.`);
      if (!(await engine.hasOneSnapshot())) contents.warnings.add(NO_SNAPSHOT);
      const models = await withReaders(
        engine,
        { url, tables, lockTimeout, signal, count: limit ? 1 : jobs },
        (readers) => {
          if (engine.exportSnapshot && !limit && readers.length < jobs)
            contents.warnings.add(
              `The dump used ${readers.length} of ${jobs} connections, since it waited in vain for another.`,
            );
          return writeFiles({ engine, readers, schema, selection, url }, contents, destination);
        },
      );
      return { objects: sum(Object.values(models)), models, warnings: [...warnings, ...contents.warnings] };
    }),
  );
}

/** Why no further connection can be used. */
function obstacleToJobs({ hierarchies }: Discovery, target: Target): string | undefined {
  const remote = tablesUsedBy(hierarchies).find(({ isSharded, isDistributed }) => isSharded === true || isDistributed);
  if (remote) return `the servers of ${remote.id} can't share a snapshot`;
  return isBorrowed(target) ? 'poly borrows no more from Sequelize' : undefined;
}

/** Refuses rows that fit no object, and warns of the values that the dump will pass over. */
async function checkData(engine: Engine, { hierarchies, keys }: Selection, options: DumpOptions): Promise<string[]> {
  const { dialect } = engine;
  const [faults, warnings]: [Fault[], string[]] = [[], []];
  for (const layout of hierarchies.map((hierarchy) => openLayout(hierarchy, dialect))) {
    faults.push(...(await suspectedFaults(engine, layout, unreadableRows(layout, options))));
    warnings.push(...warningsOfNewTypes(layout), ...(options.discard ? await discardedValues(engine, layout) : []));
  }
  await refuseFaults(
    engine,
    [...faults, ...[...keys].flatMap(([owner, key]) => naturalKeyFaults(owner, key, dialect))],
    'A dump would lose or confuse these rows. `poly check` lists them again without dumping.',
  );
  return warnings;
}
