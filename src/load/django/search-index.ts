import { findField } from '../../model/lineage.js';
import { isString, stringOf } from '../../values/json-text.js';
import type { Loading } from '../loading.js';
import type { Incoming } from '../styles/style.js';

// Wagtail's search index holds tsvectors on PostgreSQL, and plain text elsewhere. Either would be taken for the other
// where it happens to parse, and searches would then miss.

const ENTRY = 'wagtailsearch.indexentry';
/** SQLite's full-text table, which dumpdata writes, and which triggers fill from the entries. */
export const SQLITE_SEARCH_ENTRY = 'wagtailsearch.sqliteftsindexentry';

const TSVECTOR = /^'.+':\d[\d,A-D]*$/s;

export function leaveOutSearchEntry({ warnings }: Loading): void {
  warnings.addForRecord(
    "Wagtail's search index was left out, since it is in another form here. Rebuild it with `manage.py update_index`.",
  );
}

export function isOtherEnginesSearchEntry({ model, fields }: Incoming): boolean {
  if (model.label !== ENTRY) return false;
  const wantsVectors = findField(model, 'title')?.type.kind === 'native';
  const texts = fields.filter(([name]) => ['title', 'body', 'autocomplete'].includes(name)).map(([, json]) => json);
  const isVector = (json: string): boolean => isString(json) && TSVECTOR.test(stringOf(json));
  return wantsVectors ? texts.some((json) => json !== '""' && !isVector(json)) : texts.some(isVector);
}
