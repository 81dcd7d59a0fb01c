import type { Dialect } from '../engines/engine.js';
import { caseOf } from '../engines/sql.js';
import { oneCondition } from '../engines/user-condition.js';
import { sole } from '../model/collections.js';
import { DatabaseError, PolyError } from '../model/errors.js';
import { familyOf, keyAndFieldsOf } from '../model/lineage.js';
import type { Model } from '../model/model.js';
import { openLayout } from './open-layout.js';

/** The names that a user's condition sees, and SQL for each over a model's objects `o`. None depends on the layout. */
function namesFor(model: Model, dialect: Dialect): Map<string, string> {
  const fields = keyAndFieldsOf(model);
  const names = new Map(fields.map(({ name, slot }) => [name, `o.${slot}`]));
  const offer = (name: string, value: string): void => {
    if (![...names.keys()].some((other) => other.toLowerCase() === name.toLowerCase())) names.set(name, value);
  };
  for (const { name, slot, reference } of fields)
    if (reference && !/(_id|Id)$/.test(name)) offer(`${name}_id`, `o.${slot}`);
  const key = sole(model.hierarchy.key);
  if (key) offer('pk', `o.${key.slot}`);
  const { discriminator } = model.hierarchy.storage;
  if (discriminator?.added === false && !discriminator.contentTypes) {
    const values = familyOf(model).map(
      ({ number, value }) => [`o.type = ${number}`, typeof value === 'string' ? dialect.text(value) : 'NULL'] as const,
    );
    offer(discriminator.column, caseOf(values));
  }
  offer('model', caseOf(familyOf(model).map(({ number, label }) => [`o.type = ${number}`, dialect.text(label)])));
  return names;
}

function enclosed(where: string, dialect: Dialect): string {
  const sql = typeof where === 'string' ? oneCondition(where, dialect) : undefined;
  if (sql !== undefined) return `(\n${sql}\n)`;
  const message = '--where takes one SQL condition, with its parentheses and quotes closed and no semicolon.';
  throw new PolyError('usage', message, { hint: 'For every object, give --where TRUE.' });
}

/**
 * Hands `run` a query for the objects of a model's family that meet a user's condition. Its columns are `values`, which
 * are SQL over those objects `o`. The condition may be random, so the query must be run only once.
 */
export async function selectWhere<T>(
  { model, where, values }: { model: Model; where: string; values: readonly string[] },
  dialect: Dialect,
  run: (select: string) => Promise<T>,
): Promise<T> {
  const names = namesFor(model, dialect);
  const objects = openLayout(model.hierarchy, dialect).readFamily(model, keyAndFieldsOf(model), { typed: true });
  const items = [
    ...[...names].map(([name, value]) => `${value} AS ${dialect.name(name)}`),
    ...values.map((value, at) => `${value} AS poly_${at}`),
  ];
  const wanted = values.map((_, at) => `poly_${at}`).join(', ');
  try {
    return await run(
      `SELECT ${wanted} FROM (SELECT ${items.join(', ')} FROM (${objects}) o) self WHERE ${enclosed(where, dialect)}`,
    );
  } catch (error) {
    if (!(error instanceof DatabaseError)) throw error;
    throw new PolyError('usage', `--where failed: ${error.message}.`, {
      hint: error.hint ?? `For ${model.label} it sees ${[...names.keys()].join(', ')}.`,
      cause: error,
    });
  }
}
