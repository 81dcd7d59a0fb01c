import type { Writable } from 'node:stream';
import { countRows, naturalKeyFaults, refuseFaults, unreadableRows } from '../check/findings.js';
import { type Discovery, discover } from '../discovery/discover.js';
import { type Target, withTarget } from '../discovery/target.js';
import { withTransaction } from '../engines/connect.js';
import type { Engine } from '../engines/engine.js';
import type { FixtureWriter, Header } from '../formats/fixture.js';
import { type FormatName, createWriter, formatFor } from '../formats/formats.js';
import { LIMITS, inMib } from '../formats/limits.js';
import { type Write, fileNameFor, withFolder, withOutput } from '../formats/output.js';
import { openLayout } from '../layouts/open-layout.js';
import { sum } from '../model/collections.js';
import { dependencyOrder } from '../model/dependency-order.js';
import { PolyError } from '../model/errors.js';
import { keyAndFieldsOf } from '../model/lineage.js';
import type { Hierarchy } from '../model/model.js';
import { identityDependencies } from '../model/natural-key.js';
import { tableRecords } from './django-records.js';
import { headerOf } from './header.js';
import { type RecordQuery, recordQuery } from './record-query.js';
import { type Records, wholeObjects } from './records.js';
import { type Choice, type Selection, choose } from './selection.js';

export interface DumpOptions extends Target, Choice {
  /**
   * A file, which is replaced only once the dump is whole, or a stream, which is left open. For CSV, a path that does
   * not end in .csv is a folder, which gets a file for each model.
   */
  readonly output: string | Writable;
  /** The default follows the file's name, and is otherwise JSON. */
  readonly format?: FormatName;
  /** In JSON, give each field a line, indented by this much. */
  readonly indent?: number;
}

export interface DumpResult {
  readonly objects: number;
  /** The number of objects of each model that has any. */
  readonly models: Readonly<Record<string, number>>;
  readonly warnings: readonly string[];
}

/** A dump that has passed its checks. */
interface Contents {
  readonly header: Header | undefined;
  readonly sections: readonly { readonly query: RecordQuery; readonly records: Records }[];
  readonly warnings: Set<string>;
}

/** Writes one snapshot of a database's objects as a fixture. */
export async function dump(options: DumpOptions): Promise<DumpResult> {
  const { output, lockTimeout } = options;
  const format = options.format ?? (typeof output === 'string' ? formatFor(output) : 'json');
  if (format === 'csv' && options.style === 'django')
    throw new PolyError('usage', 'Django does not load CSV.', { hint: 'Choose json, jsonl or yaml.' });
  const folder =
    format === 'csv' && typeof output === 'string' && !/\.csv$|^\/dev\//i.test(output) ? output : undefined;

  return withTarget(options, (engine, config, url) =>
    withTransaction(engine, { purpose: 'read', lockTimeout }, async () => {
      const schema = await discover(engine, config);
      const contents = await prepare(engine, schema, options);
      const counts = new Map<string, number>();
      const writeFile = async (part: Contents, write: Write): Promise<void> =>
        writeRecords(engine, part, await createWriter(format, options), write, counts);
      if (folder === undefined) await withOutput(output, url, (write) => writeFile(contents, write));
      else {
        await withFolder(
          folder,
          schema.models.map(({ label }) => fileNameFor(label, '.csv')),
          async (withFile) => {
            for (const section of contents.sections) {
              const isEmpty = (await engine.query(`${section.query.keys} LIMIT 1`)).length === 0;
              if (!isEmpty)
                await withFile(fileNameFor(section.query.model.label, '.csv'), (write) =>
                  writeFile({ ...contents, sections: [section] }, write),
                );
            }
          },
        );
      }
      return {
        objects: sum([...counts.values()]),
        models: Object.fromEntries(counts),
        warnings: [...contents.warnings],
      };
    }),
  );
}

async function prepare(engine: Engine, schema: Discovery, choice: Choice): Promise<Contents> {
  const { dialect } = engine;
  const selection = await choose(engine, schema, choice);
  const faults = [
    ...selection.hierarchies.flatMap((hierarchy) => unreadableRows(openLayout(hierarchy, dialect))),
    ...[...selection.keys].flatMap(([hierarchy, key]) => naturalKeyFaults(hierarchy, key, dialect)),
  ];
  await refuseFaults(
    engine,
    faults,
    'A dump would lose or confuse these rows. `poly check` lists them again without dumping.',
  );

  const leftOut = choice.models?.length ? [] : schema.catalog.unsupported;
  const warnings = new Set([
    ...selection.warnings,
    ...leftOut.map((name) => `The ${name} is not in the dump: poly reads only ordinary tables.`),
  ]);
  if (choice.style !== 'django') {
    const queries = selection.models.map((model) => recordQuery(engine, schema, selection, model));
    return {
      header: headerOf(schema, selection, dialect),
      sections: queries.map((query) => ({ query, records: wholeObjects(query) })),
      warnings,
    };
  }
  const context = {
    byName: choice.naturalKeys === true || choice.pks === false,
    contentTypeIds: new Map([...schema.contentTypeLabels].map(([id, label]) => [label, id])),
    warn: (message: string) => void warnings.add(message),
  };
  const sections = targetsFirst(selection, schema).flatMap((hierarchy) =>
    selection.models
      .filter((model) => model.hierarchy === hierarchy)
      .map((model) => {
        const query = recordQuery(engine, schema, selection, model);
        const parts = openLayout(hierarchy, dialect).partsOf(model);
        return {
          query,
          records: tableRecords(
            query,
            [...hierarchy.storage.homes].filter(([, home]) => parts.includes(home)),
            context,
          ),
        };
      }),
  );
  return { header: undefined, sections, warnings };
}

/** loaddata looks a natural key up as it reads, so its object must come earlier in the file. */
function targetsFirst({ hierarchies, keys }: Selection, { contentTypes }: Discovery): Hierarchy[] {
  const needs = ({ models }: Hierarchy): Hierarchy[] => [
    ...(contentTypes ? [contentTypes.hierarchy] : []),
    ...identityDependencies(models.flatMap(keyAndFieldsOf)).filter((other) => keys.has(other)),
  ];
  return dependencyOrder(hierarchies, needs).flat();
}

async function writeRecords(
  engine: Engine,
  { header, sections, warnings }: Contents,
  writer: FixtureWriter,
  write: Write,
  counts: Map<string, number>,
): Promise<void> {
  const countAll = async (): Promise<number> => {
    let total = 0;
    for (const { query } of sections) total += await countRows(engine, query.keys);
    return total;
  };
  await write(
    await writer.start(
      header,
      sections.flatMap(({ records }) => records.shapes),
      countAll,
    ),
  );
  // One batch is written while the next is spelled.
  let writing = Promise.resolve();
  for (const { query, records } of sections) {
    const spell = records.spellerWith(records.shapes.map((shape) => writer.recordsOf(shape)));
    for await (const rows of engine.bulk.read(query.select, query.columns)) {
      let text = '';
      for (const row of rows) {
        const record = spell(row);
        if (record.length > LIMITS.record)
          warnings.add(
            `An object of ${query.model.label} is longer than ${inMib(LIMITS.record)}, so poly can't load this dump.`,
          );
        text += record;
      }
      await writing;
      writing = write(text);
      writing.catch(() => undefined);
      counts.set(query.model.label, (counts.get(query.model.label) ?? 0) + rows.length);
    }
  }
  await writing;
  await write(writer.end());
}
