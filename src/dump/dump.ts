import type { Writable } from 'node:stream';
import { countRows, naturalKeyFaults, refuseFaults, unreadableRows } from '../check/findings.js';
import type { Config } from '../discovery/config.js';
import { discover } from '../discovery/discover.js';
import { type Target, withTarget } from '../discovery/target.js';
import { withTransaction } from '../engines/connect.js';
import type { Engine } from '../engines/engine.js';
import type { FixtureWriter } from '../formats/fixture.js';
import { type FormatName, createWriter } from '../formats/formats.js';
import { type Write, withOutput } from '../formats/output.js';
import { openLayout } from '../layouts/open-layout.js';
import { sum } from '../model/collections.js';
import { headerOf } from './header.js';
import { recordQuery } from './record-query.js';
import { type Choice, choose } from './selection.js';

export interface DumpOptions extends Target, Choice {
  /** A file, which is replaced only once the dump is whole, or a stream, which is left open. */
  readonly output: string | Writable;
  /** The default follows the file's name, and is otherwise JSON. */
  readonly format?: FormatName;
}

export interface DumpResult {
  readonly objects: number;
  /** The number of objects of each model that has any. */
  readonly models: Readonly<Record<string, number>>;
  readonly warnings: readonly string[];
}

/** Writes one snapshot of a database's objects as a fixture. */
export async function dump(options: DumpOptions): Promise<DumpResult> {
  const { output, format, lockTimeout } = options;
  const writer = createWriter(format, typeof output === 'string' ? output : undefined);
  return withTarget(options, (engine, config, url) =>
    withOutput(output, url, (write) =>
      withTransaction(engine, { purpose: 'read', lockTimeout }, () =>
        writeFixture(engine, config, options, writer, write),
      ),
    ),
  );
}

async function writeFixture(
  engine: Engine,
  config: Config,
  choice: Choice,
  writer: FixtureWriter,
  write: Write,
): Promise<DumpResult> {
  const schema = await discover(engine, config);
  const selection = await choose(engine, schema, choice);
  const faults = [
    ...selection.hierarchies.flatMap((hierarchy) => unreadableRows(openLayout(hierarchy, engine.dialect))),
    ...[...selection.keys].flatMap(([hierarchy, key]) => naturalKeyFaults(hierarchy, key, engine.dialect)),
  ];
  await refuseFaults(
    engine,
    faults,
    'A dump would lose or confuse these rows. `poly check` lists them again without dumping.',
  );

  const queries = selection.models.map((model) => recordQuery(engine, schema, selection, model));
  const countAll = async (): Promise<number> => {
    const counts: number[] = [];
    for (const { keys } of queries) counts.push(await countRows(engine, keys));
    return sum(counts);
  };
  await write(await writer.start(headerOf(schema, selection, engine.dialect), countAll));
  const counts = new Map<string, number>();
  for (const { model, select, columns, fields, pkOf, valuesOf } of queries) {
    const spell = writer.recordsOf(model.label, fields);
    for await (const rows of engine.bulk.read(select, columns)) {
      let text = '';
      for (const row of rows) text += spell(pkOf(row), valuesOf(row));
      await write(text);
      counts.set(model.label, (counts.get(model.label) ?? 0) + rows.length);
    }
  }
  await write(writer.end());

  const leftOut = choice.models?.length ? [] : schema.catalog.unsupported;
  const warnings = leftOut.map((name) => `The ${name} is not in the dump: poly reads only ordinary tables.`);
  return { objects: sum([...counts.values()]), models: Object.fromEntries(counts), warnings };
}
