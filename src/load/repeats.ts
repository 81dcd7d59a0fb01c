import type { Cell } from '../engines/engine.js';
import { storedOnce } from '../engines/sql.js';
import { isValidJson, mapTokens } from '../values/json-text.js';
import type { Loading } from './loading.js';
import type { Stage } from './stage.js';
import type { StagedValue } from './staged-value.js';
import { StagingTable } from './staging-table.js';

// Records are compared by their staged values, never by their text, so that a file's formatting makes no difference.

let tables = 0;

/** Its staged text may be as the file spaced it. */
const isDocument = ({ shape: { type } }: StagedValue): boolean => type.kind === 'json' || type.kind === 'array';

/** SQL for all that the row `s` was given for a value. */
function givenFor(value: StagedValue): string[] {
  const { slot } = value.shape;
  const own = [
    value.printed(`s.${slot}`),
    ...(value.isTyped ? [`s.${slot}_type`] : []),
    ...(value.hasLookups ? [`s.${slot}_lookup`] : []),
  ];
  const [name] = value.hasNames ? value.parts : [];
  // Of two records that give the same name, one may have come too early to be staged with an id beside it.
  return name
    ? [
        ...own.map((cell) => `CASE WHEN s.${name.shape.slot} IS NULL THEN ${cell} END`),
        ...value.parts.flatMap(givenFor),
      ]
    : own;
}

function withoutSpaces(cell: Cell): string {
  const text = String(cell);
  if (cell === null || !isValidJson(text)) return JSON.stringify([typeof cell, text]);
  return mapTokens(
    text,
    (between) => between.replace(/\s+/g, ''),
    (string) => string,
  );
}

/** Of the records `s` that meet `where`, drops those that say the same as an earlier one. */
export async function dropRepeats(loading: Loading, stage: Stage, where: string): Promise<void> {
  const { engine } = loading;
  const { dialect } = engine;
  const { sql } = stage.table;
  const values = [...stage.values.values()];
  const lists = [...stage.lists.values()].filter((list) => list.hasIds || list.hasNames || list.hasLookups);
  const joins = lists.map(
    (list, at) =>
      ` LEFT JOIN (SELECT s.n, ${dialect.pack([dialect.fingerprint(givenFor(list))], ['s.place'])} AS items FROM ${list.table.sql} s GROUP BY s.n) l${at} ON l${at}.n = s.n`,
  );
  const records = `${sql} s${joins.join('')} WHERE ${where}`;
  const contentOf = (compared: readonly StagedValue[]): string =>
    dialect.fingerprint([
      ...['s.state', 's.lacks', ...(stage.hasGiven ? ['s.given'] : [])],
      ...compared.flatMap(givenFor),
      ...lists.map((_, at) => `l${at}.items`),
    ]);
  const documents = values.filter(isDocument);
  if (documents.length === 0) {
    const ranked = `SELECT s.n, row_number() OVER (PARTITION BY ${contentOf(values)} ORDER BY s.n) AS copy FROM ${records}`;
    await engine.run(`DELETE FROM ${sql} WHERE n IN (SELECT n FROM (${ranked}) r WHERE copy > 1)`);
    return;
  }

  // SQL can't tell the spaces between a document's tokens from those in its strings, so the documents are compared here.
  const content = contentOf(values.filter((value) => !isDocument(value)));
  const slots = documents.map(({ shape }) => shape.slot);
  const cells = documents.map((value) => `${value.printed(`s.${value.shape.slot}`)} AS ${value.shape.slot}`);
  const alike = `SELECT s.n, ${cells.join(', ')}, min(s.n) OVER w AS earliest, count(*) OVER w AS copies
    FROM ${records} WINDOW w AS (PARTITION BY ${content})`;
  const select = `SELECT n, earliest, ${slots.join(', ')} FROM (${alike}) a WHERE copies > 1 ORDER BY earliest, n`;
  const repeated: number[] = [];
  let [group, seen] = ['', new Set<string>()];
  for await (const batch of engine.bulk.read(select, { names: ['n', 'n', ...slots], key: 0 })) {
    for (const [n, earliest, ...texts] of batch.rows()) {
      if (String(earliest) !== group) [group, seen] = [String(earliest), new Set()];
      const text = texts.map(withoutSpaces).join('\n');
      if (seen.has(text)) repeated.push(Number(n));
      seen.add(text);
    }
  }
  const table = new StagingTable(engine, `poly_repeats_${++tables}`);
  for (const n of repeated.sort((a, b) => a - b)) table.add(table.newRow({ n, file: 0, line: 0 }));
  await table.flush(() => undefined);
  await engine.run(`DELETE FROM ${sql} WHERE n IN (${storedOnce(`SELECT DISTINCT n FROM ${table.sql}`)})`);
}
