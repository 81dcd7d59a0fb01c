import { breaksKey, describeRule, isUnique, isValidated, whereOf } from '../engines/rule-text.js';
import { allOf } from '../engines/sql.js';
import type { Fault } from '../layouts/layout.js';
import { openLayout } from '../layouts/open-layout.js';
import { distinct, present } from '../model/collections.js';
import { isA } from '../model/lineage.js';
import type { Model } from '../model/model.js';
import { tablesOf } from '../model/storage.js';
import { type ModelRule, TYPE } from './design.js';
import type { Migration } from './migration.js';

/**
 * The objects that would break a unique constraint or a foreign key once it holds for all of `model`. For any other
 * rule, the database finds them when it is added.
 */
export function breachesOf(migration: Migration, { rule, stored, table, members }: ModelRule, model: Model): Fault[] {
  const { hierarchy, engine, schema } = migration;
  const { dialect } = engine;
  const fields = rule.columns.flatMap((column) => members.get(column) ?? []).filter((member) => member !== TYPE);
  const target = rule.kind === 'foreign' ? schema.catalog.tables.find(({ id }) => id === rule.target) : undefined;
  const isPlain = fields.length > 0 && fields.length === rule.columns.length && whereOf(rule) === undefined;
  const isOutward = target !== undefined && isValidated(rule) && !tablesOf(hierarchy.storage).includes(target);
  if (!isPlain || !(isOutward || isUnique(rule)) || !fields.every(({ owner }) => isA(model, owner))) return [];

  const objects = openLayout(hierarchy, dialect, migration).readFamily(model, distinct([...hierarchy.key, ...fields]));
  const values = fields.map(({ slot }) => `o.${slot}`);
  const key = hierarchy.key.map(({ slot }) => `o.${slot}`).join(', ');
  const select =
    rule.kind === 'foreign'
      ? `SELECT ${key} FROM (${objects}) o WHERE ${breaksKey(rule, dialect.rowsOf(present(target)), values)}`
      : `SELECT ${key} FROM (SELECT o.*, count(*) OVER (PARTITION BY ${values.join(', ')}) AS copies FROM (${objects}) o
          WHERE ${allOf(values.map((value) => `${value} IS NOT NULL`))}) o WHERE copies > 1`;
  return [
    {
      kind: 'broken-rule',
      model,
      description: `that would break the ${describeRule(stored ?? rule, table)} once it holds for all of ${model.label}`,
      remedy: 'Correct them, or drop that rule.',
      select,
    },
  ];
}
