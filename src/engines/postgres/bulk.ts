import type pg from 'pg';
import { memoized } from '../../model/collections.js';
import type { Batch, Bulk, Templates } from '../bulk.js';
import type { Engine } from '../engine.js';
import { CopyAppender } from './appender.js';
import { CopyOut } from './copy-out.js';
import { escapeCell, parseLine, unescapeText } from './copy-text.js';
import { detachableFrom } from './detachable.js';
import { dialect } from './dialect.js';
import { statementError } from './errors.js';
import { CopyRenderer } from './renderer.js';
import { verbatimOf } from './verbatim.js';

const rendererOf = memoized((templates: Templates) => new CopyRenderer(templates));

export function createBulk(client: pg.Client, engine: Pick<Engine, 'run' | 'query'>): Bulk {
  return {
    copiesToUpdate: true,
    read: (sql) => read(client, sql),
    batchLength: 1 << 21,
    appender: (table) => new CopyAppender(client, engine, table),
    escaping: { escape: escapeCell, unescape: unescapeText, verbatim: verbatimOf },
    index: (table, columns) => engine.run(`CREATE INDEX ON ${dialect.temporary(table)} (${columns.join(', ')})`),
    // The planner needs little more than the size, so a small sample does.
    analyze: (table) =>
      engine.run(
        `SET LOCAL default_statistics_target = 5; ANALYZE ${dialect.temporary(table)}; SET LOCAL default_statistics_target TO DEFAULT`,
      ),
    detachable: (writes) => detachableFrom(engine, writes),
  };
}

async function* read(client: pg.Client, sql: string): AsyncGenerator<Batch> {
  try {
    for await (const lines of client.query(new CopyOut(`COPY (${sql}) TO STDOUT`))) yield batchOf(lines as Buffer);
  } catch (error) {
    throw statementError(error);
  }
}

function batchOf(lines: Buffer): Batch {
  return {
    size: lines.length,
    rows: () =>
      lines
        .toString('utf8', 0, lines.length - 1)
        .split('\n')
        .map(parseLine),
    render: (templates) => rendererOf(templates).render(lines),
  };
}
