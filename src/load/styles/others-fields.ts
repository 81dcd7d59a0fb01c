import type { Header, Members } from '../../formats/fixture.js';
import { ensure, memoized } from '../../model/collections.js';
import { findField } from '../../model/lineage.js';
import type { Field, Model } from '../../model/model.js';

const known = memoized<Header, Map<string, Field[]>>(() => new Map());

/**
 * A record has none of the fields that its header gives to other types. Where this database gives one to all types,
 * the record's value is NULL: it must not get the column's default, nor keep what is stored.
 */
export function withOthersEmpty(header: Header, label: string, model: Model, fields: Members): Members {
  if (header.models.size === 0) return fields;
  const others = ensure(known(header), label, () => othersFields(header, label, model));
  if (others.length === 0) return fields;
  const given = new Set(fields.map(([name]) => findField(model, name)));
  return [...fields, ...others.flatMap((field) => (given.has(field) ? [] : [[field.name, 'null'] as const]))];
}

function othersFields({ models: notes }: Header, label: string, model: Model): Field[] {
  const lineageOf = (start: string): string[] => {
    const labels = new Set([start]);
    for (const below of labels) labels.add(notes.get(below)?.extends ?? start);
    return [...labels];
  };
  const fieldsOf = (labels: readonly string[]): Field[] =>
    labels.flatMap((owner) => notes.get(owner)?.fields ?? []).flatMap((name) => findField(model, name) ?? []);
  const lineage = lineageOf(label);
  const relatives = [...notes.keys()].filter((other) => lineageOf(other).at(-1) === lineage.at(-1));
  const own = fieldsOf(lineage);
  return [...new Set(fieldsOf(relatives))].filter(
    (field) => !own.includes(field) && !field.column.notNull && !field.owner.parent,
  );
}
