import type { Cell, Engine, RefusedCell } from '../engines/engine.js';
import { present } from '../model/collections.js';

/** A temporary table that rows are added to in batches. Its first columns say which record each row came from. */
export class StagingTable {
  readonly name: string;
  readonly sql: string;
  readonly #engine: Engine;
  readonly #columns: [name: string, type: string][] = [];
  #rows: Cell[][] = [];
  #created = false;

  constructor(engine: Engine, name: string) {
    this.#engine = engine;
    this.name = name;
    this.sql = engine.dialect.temporary(name);
    for (const column of ['n', 'file', 'line']) this.addColumn(column, 'bigint');
  }

  get columns(): string[] {
    return this.#columns.map(([name]) => name);
  }

  /** Gives the column's position in a row. */
  addColumn(name: string, type: string): number {
    return this.#columns.push([name, type]) - 1;
  }

  /** A row of NULLs for the record with this number and place. */
  newRow(n: number, file: number, line: number): Cell[] {
    const row = new Array<Cell>(this.#columns.length).fill(null);
    [row[0], row[1], row[2]] = [n, file, line];
    return row;
  }

  add(row: Cell[]): void {
    this.#rows.push(row);
  }

  /** Sends the rows that are waiting. A cell that only the engine could find fault with is reported, and left NULL. */
  async flush(onRefused: (row: readonly Cell[], refused: RefusedCell, cell: Cell) => void): Promise<void> {
    if (!this.#created) {
      await this.#engine.run(
        `CREATE TEMPORARY TABLE ${this.name} (${this.#columns.map((column) => column.join(' ')).join(', ')})`,
      );
      this.#created = true;
    }
    const rows = this.#rows;
    this.#rows = [];
    while (rows.length > 0) {
      const refused = await this.#engine.bulk.append(this.name, rows);
      if (!refused) return;
      const [row, at] = [present(rows[refused.row]), this.columns.indexOf(refused.column ?? '')];
      onRefused(row, refused, row[at] ?? null);
      if (at === -1) rows.splice(refused.row, 1);
      else row[at] = null;
    }
  }
}
