import { PolyError, type Problem } from '../model/errors.js';
import { counted } from '../model/wording.js';

const MAX_PROBLEMS = 50;

/** Gathers what is wrong with a load, so that one run reports it together. */
export class Problems {
  readonly files: readonly string[];
  readonly #hint: string | undefined;
  readonly #found: Problem[] = [];

  constructor(files: readonly string[], hint?: string) {
    this.files = files;
    this.#hint = hint;
  }

  /** How many more are worth looking for. */
  get room(): number {
    return MAX_PROBLEMS - this.#found.length;
  }

  get count(): number {
    return this.#found.length;
  }

  /** Throws once there are enough. */
  add(problem: Problem): void {
    this.#found.push(problem);
    if (this.room <= 0) this.throwAny();
  }

  throwAny(): void {
    if (this.#found.length === 0) return;
    const position = ({ file }: Problem): number => this.files.indexOf(file ?? '');
    const problems = this.#found.toSorted((a, b) => position(a) - position(b) || (a.line ?? 0) - (b.line ?? 0));
    const files = new Set(problems.flatMap(({ file }) => file ?? []));
    const place = files.size === 1 ? [...files].join() : counted(files.size, 'file');
    const count = counted(problems.length, 'problem');
    throw new PolyError('fixture', `${this.room <= 0 ? `Stopped after ${count}` : count} in ${place}.`, {
      problems,
      hint: this.#hint,
    });
  }
}
