import type { Bulk } from '../bulk.js';
import { InsertAppender } from './appender.js';
import type { Client } from './client.js';
import { fill } from './filling.js';
import { read } from './reader.js';
import type { TemporaryTables } from './temporary-tables.js';
import { escapeText, unescapeText } from './tuples.js';
import { verbatimOf } from './verbatim.js';

export function createBulk(client: Client, temporary: TemporaryTables, maxPacket: number): Bulk {
  return {
    copiesToUpdate: true,
    suspendsKeys: true,
    ordersRows: true,
    read: (sql, columns) => read(client, sql, columns),
    // Each table's part of a batch takes two round trips, and each of those waits for a pause in the reading.
    batchLength: 1 << 23,
    appender: (table) => new InsertAppender(client, table, maxPacket),
    escaping: { escape: escapeText, unescape: unescapeText, verbatim: verbatimOf },
    index: (table, columns) => temporary.index(table, [columns]),
    indexForJoins: (table, ...keys) => temporary.index(table, keys),
    shortTextType: (bytes) => `varbinary(${bytes})`,
    fill: (filling) => fill(client, temporary, filling),
    // ANALYZE would commit the transaction.
    analyze: () => Promise.resolve(),
  };
}
