import type { Batch, Rendered, Tally, Template } from '../engines/bulk.js';
import type { Engine, Row } from '../engines/engine.js';
import type { Write } from '../formats/buffering.js';
import type { FixtureWriter, Header } from '../formats/fixture.js';
import { LIMITS, inMib } from '../formats/limits.js';
import { ensure, present } from '../model/collections.js';
import type { Model } from '../model/model.js';
import { readInOrder } from './parts.js';
import type { RecordQuery } from './record-query.js';
import type { Records } from './records.js';

export interface Section {
  readonly query: RecordQuery;
  readonly records: ReadonlyMap<Model, Records>;
}

/** What one file of a dump holds. */
export interface Contents {
  readonly header: Header | undefined;
  readonly sections: readonly Section[];
  readonly warnings: Set<string>;
}

export interface Writing {
  readonly readers: readonly Engine[];
  readonly writer: FixtureWriter;
  readonly write: Write;
  /** The number of objects that the file will hold. */
  count(): Promise<number>;
  onWritten(model: Model, objects: number): void;
}

/** Has the engine fill in the format's templates where both can, and spells row by row otherwise. */
function rendererOf({ query, records }: Section, writer: FixtureWriter): (batch: Batch) => Rendered {
  const spellers = new Map<number, (row: Row) => string>();
  const byNumber = new Map<number, Template>();
  for (const [{ number }, own] of records) {
    spellers.set(number, own.spellerWith(own.shapes.map((shape) => writer.recordsOf(shape))));
    const template = own.templateIn?.(writer);
    if (template) byNumber.set(number, template);
  }
  const templates = { columns: query.columns.names.length, byNumber };
  return (batch) => {
    if (batch.render && byNumber.size === records.size) return batch.render(templates);
    const tallies = new Map<number, Tally>();
    let text = '';
    for (const row of batch.rows()) {
      const number = Number(row[0]);
      const record = present(spellers.get(number))(row);
      const tally = ensure(tallies, number, () => ({ count: 0, longest: 0 }));
      tally.count++;
      tally.longest = Math.max(tally.longest, record.length);
      text += record;
    }
    return { text: Buffer.from(text), tallies };
  };
}

export async function writeRecords({ header, sections, warnings }: Contents, writing: Writing): Promise<void> {
  const { readers, writer, write } = writing;
  const shapes = sections.flatMap(({ records }) => [...records.values()].flatMap((own) => own.shapes));
  await write(await writer.start(header, shapes, () => writing.count()));
  const byQuery = new Map(sections.map((section) => [section.query, section]));
  const models = new Map(sections.flatMap(({ records }) => [...records.keys()].map((model) => [model.number, model])));
  let current: { query: RecordQuery; render: (batch: Batch) => Rendered } | undefined;
  let skipped = writer.separator?.length ?? 0;
  for await (const [query, batch] of readInOrder(readers, [...byQuery.keys()])) {
    if (current?.query !== query) current = { query, render: rendererOf(present(byQuery.get(query)), writer) };
    const { text, tallies } = current.render(batch);
    await write(text.subarray(skipped));
    skipped = 0;
    for (const [number, { count, longest }] of tallies) {
      const model = present(models.get(number));
      if (longest > LIMITS.record)
        warnings.add(
          `An object of ${model.label} is longer than ${inMib(LIMITS.record)}, so poly can't load this dump.`,
        );
      writing.onWritten(model, count);
    }
  }
  await write(writer.end());
}
