import { present } from '../../model/collections.js';
import type { Column, Table } from '../../model/table.js';
import type { Cell } from '../engine.js';
import { quoteName } from '../sql-text.js';
import type { Client } from './client.js';
import { alterTable } from './definitions.js';
import { literal, table as tableName } from './dialect.js';
import type { ParsedColumn } from './statements.js';

// The server's catalog shows question marks for an emoji or for binary data, and only six digits of a FLOAT.

const MAY_BE_HIDDEN = /[?\ufffd]/;

export const hidesMembers = ({ sqlType, collation = '' }: ParsedColumn): boolean =>
  /^(utf8mb4|utf16|utf32)/.test(collation) && MAY_BE_HIDDEN.test(sqlType);

export const mayHideDefault = (column: Column): boolean =>
  /^'/.test(column.default ?? '') && MAY_BE_HIDDEN.test(column.default ?? '');

/** MySQL shows such text as its bytes instead, which would be binary data anywhere but in a definition. */
const withTextDefault = (column: Column): Column =>
  column.collation && /^0x\w+$/.test(column.default ?? '')
    ? { ...column, default: textIn(column.default ?? '', column.collation) }
    : column;

function textIn(hex: string, collation: string): string {
  const characterSet = collation.replace(/_.*/, '');
  return characterSet === 'utf8mb4' ? literal(Buffer.from(hex.slice(2), 'hex').toString()) : `_${characterSet} ${hex}`;
}

const hasFloatDefault = (column: Column): boolean =>
  /^float(?!\()/.test(column.sqlType) && /^'?-?[\d.]+(e-?\d+)?'?$/.test(column.default ?? '');

/** What any ALTER TABLE makes of a FLOAT's default, where that is another number. */
function roundedDefault(column: Column): string | undefined {
  const exact = Number(column.default);
  if (!hasFloatDefault(column) || Number.isNaN(exact)) return undefined;
  const rounded = exact.toPrecision(6);
  return Math.fround(Number(rounded)) === Math.fround(exact) ? undefined : rounded;
}

/** This must be the last statement that alters the table. */
export function restoringDefaults(table: Table, stored: Pick<Table, 'name'> = table): string[] {
  const rounded = table.columns.filter(roundedDefault);
  return alterTable(
    stored,
    rounded.map((column) => `ALTER ${quoteName(column.name)} SET DEFAULT ${present(column.default)}`),
  );
}

/** Null where the server does not tell. */
export async function storedDefault(client: Client, table: Table, column: Column): Promise<Cell> {
  const value = `DEFAULT(t.${quoteName(column.name)})${hasFloatDefault(column) ? ' + 0e0' : ''}`;
  const cellOf = async (select: string): Promise<Cell> => (await client.query(select))[0]?.[0] ?? null;
  const shown = await cellOf(`SELECT ${value} FROM (SELECT 1) one LEFT JOIN ${tableName(table)} t ON TRUE LIMIT 1`);
  if (shown !== null) return shown;
  // A column that takes no NULL shows its default only beside a row. But MariaDB works out a constant condition first.
  await client.run('SET @poly = NULL', `SELECT 1 FROM ${tableName(table)} t WHERE length(@poly := ${value}) = 0`);
  return cellOf('SELECT @poly');
}

export async function withTrueDefaults(client: Client, table: Table): Promise<Table> {
  const columns = [];
  for (const column of table.columns) {
    const isFloat = hasFloatDefault(column);
    const value = isFloat || mayHideDefault(column) ? await storedDefault(client, table, column) : null;
    // Beside text, as in a CASE, the column's values would be cut to six digits.
    columns.push(
      value === null ? withTextDefault(column) : { ...column, default: isFloat ? String(value) : literal(value) },
    );
  }
  return { ...table, columns };
}
