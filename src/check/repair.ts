import type { Model } from '../model/model.js';

/** A change that mends some rows at fault, and loses nothing. */
export interface Remedy {
  readonly kind: string;
  readonly model: Model;
  /** What it does for this many rows, as an instruction: "set the type of 3 rows". */
  describe(rows: string): string;
  /** The rows that it is for. */
  readonly select: string;
  readonly statement: string;
}

/** What `--fix` did, or would do. */
export interface Repair {
  readonly kind: string;
  readonly model: string;
  readonly count: number;
  readonly message: string;
}
