import type { Escaping } from '../engines/bulk.js';
import type { Row } from '../engines/engine.js';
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

/**
 * The natural keys of the records that have gone by. A dump lists agents before the listings that name them, so such a
 * reference can be staged with its id, where otherwise its table is written a second time to fill that in.
 */
export class NamesSeen {
  readonly #escaping: Escaping;
  /** Null for a hierarchy that had too many. */
  readonly #names = new Map<Hierarchy, Names | null>();
  #size = 0;

  constructor(escaping: Escaping) {
    this.#escaping = escaping;
  }

  note(name: Name, record: Named): void {
    const names = ensure(this.#names, record.model.hierarchy, () => ({ byText: new Map(), size: 0 }));
    const text = names ? this.#textOf(name) : undefined;
    if (!names || text === undefined || !Number.isSafeInteger(record.pk)) return;
    // A slice of the file's text would keep all of that in memory.
    names.byText.set(structuredClone(text), record);
    names.size += text.length + OVERHEAD;
    this.#size += text.length + OVERHEAD;
    if (this.#size > ROOM) this.#forgetLargest();
  }

  find(hierarchy: Hierarchy, name: Name): Named | undefined {
    const text = this.#textOf(name);
    return text === undefined ? undefined : this.#names.get(hierarchy)?.byText.get(text);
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
    const largest = sizes.reduce((a, b) => (b.size > a.size ? b : a));
    this.#names.set(largest.hierarchy, null);
    this.#size -= largest.size;
  }
}
