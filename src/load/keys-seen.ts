import type { Cell } from '../engines/engine.js';
import type { Field } from '../model/model.js';

/** What the pks of a hierarchy's records showed as they went by. A dump's are numbers in order, which spares several queries. */
export class KeysSeen {
  areAllGiven: boolean;
  /** Then none is repeated. */
  areAscending: boolean;
  /** There are stored objects, which the records may match or make way for. */
  meetStored = false;
  #last = -Infinity;

  /** `key` is the one field that a record's pk gives, if there is one. */
  constructor(key: Field | undefined) {
    this.areAllGiven = key !== undefined;
    this.areAscending = key?.type.kind === 'integer';
  }

  /** Every object is new, and has the id that its record gave. */
  get areKept(): boolean {
    return this.areAscending && !this.meetStored;
  }

  note(key: Cell): void {
    const number = this.areAscending && key !== null ? Number(key) : NaN;
    this.areAllGiven &&= key !== null;
    this.areAscending = number > this.#last;
    this.#last = number;
  }

  /** Some records were staged without going by. */
  forget(): void {
    this.note(null);
  }
}
