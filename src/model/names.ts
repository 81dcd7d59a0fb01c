import { createHash } from 'node:crypto';
import pluralize from 'pluralize';
import { bareName } from './labels.js';
import { railsPlural } from './rails-plural.js';
import type { Orm } from './value-type.js';

export function snakeCase(name: string): string {
  return name
    .replace(/(\p{Lu}+)(\p{Lu}\p{Ll})/gu, '$1_$2')
    .replace(/([\p{Ll}\d])(\p{Lu})/gu, '$1_$2')
    .replace(/(::|[.\\])/g, '_')
    .toLowerCase();
}

/** The class that goes with a label: "BlogPost" for "blog_posts". */
export function className(label: string): string {
  if (/^\p{Lu}/u.test(label)) return label;
  return pluralize.singular(shortName(label)).replace(/(?:^|_)(.)/gu, (_, letter: string) => letter.toUpperCase());
}

/** `Glider` and `Air::Glider` are spelled like classes, and `glider` and `GLIDER` like plain values. */
export function looksLikeClass(name: string): boolean {
  return /^\p{Lu}(.*\p{Ll}|$)/u.test(bareName(name));
}

/** "Zoo" for Ruby's "Zoo::Dog". */
export function namespaceOf(name: string): string | undefined {
  return /^(.+)::/s.exec(name)?.[1];
}

/** A model's name as it appears inside the names of columns: "flat" for "estate.flat". */
export function shortName(label: string): string {
  return snakeCase(bareName(label));
}

/** What is left of a class's or a table's name without case, separators and number: "BlogPosts" gives "blogpost". */
export function stemOf(name: string): string {
  return pluralize.singular(snakeCase(name)).replace(/[^\p{L}\d]/gu, '');
}

/** Whether a column is named as the id of a table's rows: `note_id` or `noteId` for `notes`. */
export function isIdOf(column: string, table: string): boolean {
  const name = /^(.+)_id$/.exec(snakeCase(column))?.[1];
  return name !== undefined && stemOf(name) === stemOf(table);
}

/** The table that a framework expects for a model. */
export function defaultTableName(label: string, orm: Orm): string {
  if (orm === 'django') return label.replace('.', '_').toLowerCase();
  if (orm === 'sequelize') return pluralize.plural(bareName(label));
  return orm === 'rails' ? railsPlural(shortName(label)) : shortName(label);
}

export function digestOf(text: string, length: number): string {
  return createHash('md5').update(text).digest('hex').slice(0, length);
}

/** Shortens a name to `limit` bytes as Django does, ending it with four digits of the whole name's digest. */
export function fitName(name: string, limit: number): string {
  if (Buffer.byteLength(name) <= limit) return name;
  const characters = Array.from(name);
  while (Buffer.byteLength(characters.join('')) > limit - 4) characters.pop();
  return characters.join('') + digestOf(name, 4);
}

/** The first of "name", "name_2", "name_3"… that fits and is not taken. */
export function freeName(name: string, limit: number, isTaken: (name: string) => boolean): string {
  for (let attempt = 1; ; attempt++) {
    const candidate = fitName(attempt === 1 ? name : `${name}_${attempt}`, limit);
    if (!isTaken(candidate)) return candidate;
  }
}

/** The field that a foreign key's column stands for. */
export function withoutId(column: string): string {
  return column.replace(/(.)_id$/, '$1');
}
