import { ValueError } from '../model/errors.js';
import { type Json, isObject, membersOf } from './json-text.js';

const STORED = /^\{\s*"\$stored"\s*:/;

/**
 * Wraps a value that its type's usual spelling would not bring back exactly, such as JSON's own null or text in one
 * of SQLite's integer columns. The content is what the column holds: a string, a number or `{"base64": …}`.
 */
export function asStored(content: Json): Json {
  return `{"$stored": ${content}}`;
}

export function isStored(json: Json): boolean {
  return isObject(json) && STORED.test(json) && membersOf(json).length === 1;
}

export function storedContent(json: Json): Json {
  const content = membersOf(json)[0]?.[1] ?? '';
  if (/^["\d-]/.test(content) || base64In(content) !== undefined) return content;
  throw new ValueError('must hold a string, a number or {"base64": …} under "$stored"');
}

export function base64In(content: Json): Json | undefined {
  const [member, ...others] = isObject(content) ? membersOf(content) : [];
  return member?.[0] === 'base64' && others.length === 0 ? member[1] : undefined;
}
