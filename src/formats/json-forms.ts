import { SPACE, STRING } from '../values/json-patterns.js';
import { type Json, endOfValue, skipSpace, stringOf } from '../values/json-text.js';
import type { FixtureRecord, Form } from './fixture.js';

const LABEL = new RegExp(String.raw`\{${SPACE}"model"${SPACE}:${SPACE}(${STRING})`, 'y');

/** How many forms are kept for one model. */
const MAX_FORMS = 4;
/** In a longer text a match could run out of stack. */
const MAX_TEXT = 1 << 21;

const literal = (text: string): string => text.replace(/[\\^$.*+?()[\]{}|/]/g, '\\$&');

/**
 * The source of a pattern for the records that are written just like this one, but for their pk and their fields'
 * values. `sourceOf` gives the pattern of each of those, in turn.
 */
export function patternLike(record: Json, sourceOf: (field: string | undefined) => string): string {
  let [source, written] = ['', 0];
  const walk = (open: number, { isOuter }: { isOuter: boolean }): void => {
    for (let at = skipSpace(record, open + 1); record[at] === '"';) {
      const nameEnd = endOfValue(record, at);
      const start = skipSpace(record, skipSpace(record, nameEnd) + 1);
      const [name, end] = [stringOf(record.slice(at, nameEnd)), endOfValue(record, start)];
      if (isOuter && name === 'fields') walk(start, { isOuter: false });
      else if (!isOuter || name === 'pk') {
        source += literal(record.slice(written, start)) + sourceOf(isOuter ? undefined : name);
        written = end;
      }
      const next = skipSpace(record, end);
      at = record[next] === ',' ? skipSpace(record, next + 1) : next;
    }
  };
  walk(0, { isOuter: true });
  return source + literal(record.slice(written));
}

function labelAt(text: string, start: number): string {
  LABEL.lastIndex = start;
  return LABEL.exec(text)?.[1] ?? '';
}

/** The forms that one file's records are tried against before they are read the plain way. */
export class Forms {
  readonly #byLabel = new Map<string, Form[]>();

  add(sample: Json, form: Form): void {
    const label = labelAt(sample, 0);
    this.#byLabel.set(label, [form, ...(this.#byLabel.get(label) ?? [])].slice(0, MAX_FORMS));
  }

  match(text: string, start: number): FixtureRecord['matched'] {
    if (this.#byLabel.size === 0 || text.length > MAX_TEXT) return undefined;
    for (const form of this.#byLabel.get(labelAt(text, start)) ?? []) {
      form.pattern.lastIndex = start;
      const groups = form.pattern.exec(text);
      if (groups) return { form, groups };
    }
    return undefined;
  }
}
