import { memoized } from '../../model/collections.js';
import { PolyError } from '../../model/errors.js';
import type { Batch, ColumnNames, Templates } from '../bulk.js';
import type { Client } from './client.js';
import { NO_CHARACTER } from './dialect.js';
import { statementError } from './errors.js';
import { PacketRenderer } from './renderer.js';
import { RowPackets } from './row-packets.js';
import { RowCursor } from './rows.js';

export async function* read(client: Client, sql: string, columns: ColumnNames): AsyncGenerator<Batch> {
  const stream = new RowPackets(client.driver, sql);
  let batchOf: ((packets: Buffer) => Batch) | undefined;
  let abandoned = true;
  try {
    for await (const packets of stream)
      yield (batchOf ??= batcherFor(new RowCursor(stream.fields, columns)))(packets as Buffer);
    abandoned = false;
  } catch (error) {
    abandoned = false;
    throw statementError(error);
  } finally {
    if (abandoned) stream.hangUp();
  }
  await refuseChangedValues(client);
}

function batcherFor(cursor: RowCursor): (packets: Buffer) => Batch {
  const rendererOf = memoized((templates: Templates) => new PacketRenderer(templates, cursor));
  return (packets) => ({
    size: packets.length,
    rows: () => cursor.rowsIn(packets),
    render: (templates) => rendererOf(templates).render(packets),
  });
}

/** GROUP_CONCAT was cut, or another function gave NULL, for a result past max_allowed_packet. */
const CUT = ['1260', '1301'];
/** Text has bytes that stand for no character of its character set, and would be read as question marks. */
const UNREADABLE = new RegExp(`\\w+ ${NO_CHARACTER} 0x\\w+`);

async function refuseChangedValues(client: Client): Promise<void> {
  const warnings = (await client.query('SHOW WARNINGS')).map((row) => row.map(String));
  const cut = warnings.find(([, code = '']) => CUT.includes(code))?.[2];
  const unreadable = UNREADABLE.exec(warnings.join())?.[0];
  if (cut)
    throw new PolyError('database', `The server cut a value short: ${cut}.`, {
      hint: "Raise the server's max_allowed_packet.",
    });
  if (unreadable)
    throw new PolyError('data', `Some text is not in its column's character set: ${unreadable}.`, {
      hint: 'Give the column the character set that its bytes are in, by way of BLOB, or correct the text.',
    });
}
