import { distinct } from '../model/collections.js';
import { appOf, bareName } from '../model/labels.js';
import type { Model } from '../model/model.js';
import { className, freeName } from '../model/names.js';
import { capitalized } from '../model/wording.js';

/** A name that is an identifier in Python and in JavaScript, with no underscore doubled or at either end. */
export function identifier(name: string, fallback: string): string {
  const cleaned = name
    .normalize('NFKC')
    .replace(/[^\p{L}\p{Nd}]+/gu, '_')
    .replace(/^_|_$/g, '');
  return /^\p{L}/u.test(cleaned) ? cleaned : [fallback, cleaned].filter(Boolean).join('_');
}

export const uncapitalized = (name: string): string => name.replace(/^./u, (letter) => letter.toLowerCase());

/** Gives out names, none of which equals another or a reserved one, in any case. */
export class Names {
  readonly #taken: Set<string>;

  constructor(reserved: Iterable<string>) {
    this.#taken = new Set([...reserved].map((name) => name.toLowerCase()));
  }

  has(name: string): boolean {
    return this.#taken.has(name.toLowerCase());
  }

  /** `suffix` is tried before numbers are. */
  take(wanted: string, suffix = ''): string {
    const name = freeName(this.has(wanted) ? wanted + suffix : wanted, Infinity, (candidate) => this.has(candidate));
    this.#taken.add(name.toLowerCase());
    return name;
  }
}

/** A content type's model keeps its letters, since Django finds it by them. */
export function wantedClassName({ label, aliases }: Model, { hasContentTypes }: { hasContentTypes: boolean }): string {
  const bare = bareName(label);
  const spelled = aliases.map(bareName).find((alias) => alias !== bare && alias.toLowerCase() === bare);
  const name = hasContentTypes && appOf(label) !== undefined ? (spelled ?? bare) : className(bare);
  return capitalized(identifier(name, 'Model'));
}

export const joinClassName = (table: string): string => capitalized(identifier(className(table), 'Link'));

/** One declaration in a class. */
export interface Member {
  readonly owner: Model;
  readonly code: string;
}

/** For each model, those of its declarations that read the same in every class that has any of them. */
export function sharedMembers(classes: readonly (readonly Member[])[]): Map<Model, string[]> {
  const owners = distinct(classes.flatMap((members) => members.map(({ owner }) => owner)));
  return new Map(
    owners.map((model) => {
      const [first = [], ...others] = classes
        .map((members) => members.flatMap(({ owner, code }) => (owner === model ? code : [])))
        .filter((codes) => codes.length > 0);
      return [model, first.filter((code) => others.every((codes) => codes.includes(code)))];
    }),
  );
}
