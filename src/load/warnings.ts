import { ensure } from '../model/collections.js';
import { abridged, counted } from '../model/wording.js';

/** Gathers a load's warnings, so that what many records or files repeat is said once, with a count. */
export class Warnings {
  /** How many records each is about, or 0 where they were not counted. */
  readonly #counts = new Map<string, number>();
  readonly #firstOfCause = new Map<string, string>();

  add(message: string): void {
    ensure(this.#counts, message, () => 0);
  }

  /** For a warning that each record gives for itself. Where it quotes a value, the first stands for all with that `cause`. */
  addForRecord(message: string, cause = message): void {
    const first = ensure(this.#firstOfCause, cause, () => message);
    this.#counts.set(first, (this.#counts.get(first) ?? 0) + 1);
  }

  /** Warnings that start with a file's name, and are otherwise the same, become one. */
  list(files: readonly string[]): string[] {
    const groups = new Map<string, { message: string; files: string[] }>();
    for (const [text, count] of this.#counts) {
      const message = count > 0 ? `${text} It concerns ${counted(count, 'record')}.` : text;
      const file = files.find((name) => message.startsWith(name) && /[ :]/.test(message.charAt(name.length))) ?? '';
      ensure(groups, message.slice(file.length), () => ({ message, files: [] as string[] })).files.push(file);
    }
    return [...groups.values()].map(({ message, files: [, ...others] }) =>
      others.length === 0
        ? message
        : `${message} The same goes for ${counted(others.length, 'more file')}: ${abridged(others.join(', '), 200)}`,
    );
  }
}
