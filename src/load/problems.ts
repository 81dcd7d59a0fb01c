import { ensure } from '../model/collections.js';
import { PolyError, type Problem } from '../model/errors.js';
import type { Model } from '../model/model.js';
import { abridged, counted } from '../model/wording.js';

/** The most lines that a report has. */
export const MAX_PROBLEMS = 50;
/** A cause has a line for each of so many problems, or else for each of so many values, or else only one. */
const [MAX_SINGLE, MAX_VALUES] = [5, 10];

/** The first of some problems, and how many they are. */
interface Tally {
  first: Problem;
  count: number;
}

/** The problems whose messages differ only in the value at fault, such as those of a column of bad dates. */
interface Cause extends Tally {
  /** Each is undefined once there are too many to list in that way. */
  single: Tally[] | undefined;
  byMessage: Map<string, Tally> | undefined;
}

/** Gathers what is wrong with a load, so that one run reports it together, and what many records repeat only once. */
export class Problems {
  readonly files: readonly string[];
  readonly #hints = new Set<string>();
  readonly #faultyFiles = new Set<string>();
  readonly #positions: ReadonlyMap<string | undefined, number>;
  readonly #roots: ReadonlyMap<string | undefined, string>;
  readonly #causes = new Map<string, Cause>();
  #isPartial = false;
  /** How many were added, repeats included. */
  count = 0;

  constructor(files: readonly string[], hint?: string, models: readonly Model[] = []) {
    this.files = files;
    if (hint !== undefined) this.addHint(hint);
    this.#positions = new Map(files.map((file, at) => [file, at]));
    this.#roots = new Map(models.map(({ label, hierarchy }) => [label, hierarchy.root.label]));
  }

  /**
   * `unseen` is how many more have the same cause, with values that were not read. `isGeneral` says that one change
   * mends every record that has the problem, so that even a few of them need only one line.
   */
  add(problem: Problem, { unseen = 0, isGeneral = false } = {}): void {
    this.count += 1 + unseen;
    if (problem.file !== undefined) this.#faultyFiles.add(problem.file);
    const key = this.#causeOf(problem);
    // With no room for another cause, those that are known are still counted to the end.
    if (this.#causes.size >= MAX_PROBLEMS && !this.#causes.has(key)) return void (this.#isPartial = true);
    const cause = ensure(this.#causes, key, (): Cause => ({
      first: problem,
      count: 0,
      single: [],
      byMessage: new Map(),
    }));
    const { byMessage } = cause;
    const same = byMessage && ensure(byMessage, problem.message, () => ({ first: problem, count: 0 }));
    for (const tally of same ? [cause, same] : [cause]) {
      tally.count += 1 + unseen;
      if (this.#compare(problem, tally.first) < 0) tally.first = problem;
    }
    if (unseen > 0 || (byMessage?.size ?? 0) > MAX_VALUES) cause.byMessage = undefined;
    if (isGeneral || cause.count > MAX_SINGLE) cause.single = undefined;
    cause.single?.push({ first: problem, count: 1 });
  }

  /** For what may explain any of the problems. */
  addHint(hint: string): void {
    this.#hints.add(hint);
  }

  /** `isPartial` says that the caller gave up looking for more. */
  throwAny({ isPartial = false } = {}): void {
    if (this.count === 0) return;
    const problems = this.#lines()
      .map(({ first, count }) => (count > 1 ? { ...first, count } : first))
      .sort((a, b) => this.#compare(a, b));
    const files = this.#faultyFiles;
    const place = files.size === 1 ? [...files].join() : counted(files.size, 'file');
    const count = counted(isPartial ? this.count : problems.length, 'problem');
    throw new PolyError('fixture', `${isPartial || this.#isPartial ? `Stopped after ${count}` : count} in ${place}.`, {
      problems,
      hint: this.#hints.size > 0 ? [...this.#hints].join(' ') : undefined,
    });
  }

  /** The types of a hierarchy share their fields, and so their mistakes. */
  #causeOf({ model, field, value, message }: Problem): string {
    // Messages that quote no value may differ in a name, and an unknown name is a cause of its own.
    const general = (value ? message.replaceAll(value, '').replaceAll(abridged(value), '') : message)
      .replace(/\) ?= ?\(.*/s, '')
      .replace(/\d+/g, '');
    return `${this.#roots.get(model) ?? model ?? ''}\n${field ?? ''}\n${general}`;
  }

  #compare(a: Problem, b: Problem): number {
    const position = ({ file }: Problem): number => this.#positions.get(file) ?? -1;
    return position(a) - position(b) || (a.line ?? 0) - (b.line ?? 0);
  }

  /** Every cause has a line. Those that want the fewest get them all, as far as there is room. */
  #lines(): Tally[] {
    let room = MAX_PROBLEMS - this.#causes.size;
    return [...this.#causes.values()]
      .map((cause) => ({ cause, lines: cause.single ?? [...(cause.byMessage?.values() ?? [cause])] }))
      .sort((a, b) => a.lines.length - b.lines.length)
      .flatMap(({ cause, lines }) => ((room -= lines.length - 1) >= 0 ? lines : [cause]));
  }
}
