import type { Escaping } from '../engines/bulk.js';
import type { Cell, Row } from '../engines/engine.js';
import { ensure } from '../model/collections.js';
import type { Hierarchy, Model } from '../model/model.js';
import type { StagedValue } from './staged-value.js';

/** Roughly in bytes: for all hierarchies together, and what a name takes beside its text. */
const ROOM = 1 << 23;
const OVERHEAD = 100;

/** A record that has a natural key. */
export interface Named {
  readonly pk: number;
  readonly model: Model;
}

/** Cells of a staged row that make up a natural key. */
export interface Name {
  readonly row: Row;
  readonly parts: readonly StagedValue[];
  readonly isEscaped: boolean;
}

interface Names {
  readonly byText: Map<string, Named>;
  size: number;
}

/** The natural keys of the records that have gone by, as far as there is room for them. */
export class NamesSeen {
  readonly #escaping: Escaping;
  /** Null for a hierarchy that is forgotten. */
  readonly #names = new Map<Hierarchy, Names | null>();
  readonly #new: Hierarchy[] = [];
  #size = 0;

  constructor(escaping: Escaping) {
    this.#escaping = escaping;
  }

  note(name: Name, model: Model, cell: Cell): void {
    const names = ensure(this.#names, model.hierarchy, () => {
      this.#new.push(model.hierarchy);
      return { byText: new Map(), size: 0 };
    });
    if (!names) return;
    const [text, pk] = [this.#textOf(name), Number(cell)];
    // SQLite keeps any text or bytes in a column of integers.
    if (text === undefined || typeof cell === 'object' || String(pk) !== String(cell) || !Number.isSafeInteger(pk))
      return;
    // A slice of the file's text would keep all of that in memory.
    names.byText.set(structuredClone(text), { pk, model });
    names.size += text.length + OVERHEAD;
    this.#size += text.length + OVERHEAD;
    if (this.#size > ROOM) this.#forgetLargest();
  }

  find(hierarchy: Hierarchy, name: Name): Named | undefined {
    const text = this.#textOf(name);
    return text === undefined ? undefined : this.#names.get(hierarchy)?.byText.get(text);
  }

  /** The hierarchies whose first records have gone by since the last call. */
  takeNew(): Hierarchy[] {
    return this.#new.splice(0);
  }

  forget(hierarchy: Hierarchy): void {
    this.#size -= this.#names.get(hierarchy)?.size ?? 0;
    this.#names.set(hierarchy, null);
  }

  /** Two names that have the same text are the same. Only those that are staged as text have one. */
  #textOf({ row, parts, isEscaped }: Name): string | undefined {
    let text = '';
    for (const part of parts) {
      const cell = part.cellIn(row);
      if (typeof cell !== 'string') return undefined;
      const plain = isEscaped ? this.#escaping.unescape(cell) : cell;
      text += parts.length === 1 ? plain : `${plain.length}:${plain}`;
    }
    return text;
  }

  #forgetLargest(): void {
    const sizes = [...this.#names].map(([hierarchy, names]) => ({ hierarchy, size: names?.size ?? 0 }));
    this.forget(sizes.reduce((a, b) => (b.size > a.size ? b : a)).hierarchy);
  }
}
