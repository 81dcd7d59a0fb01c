import { TIMESTAMP_NAME } from '../discovery/orm.js';
import { configuredDefault } from '../layouts/configured-default.js';
import { defaultIn } from '../model/lineage.js';
import type { Field } from '../model/model.js';
import type { Loading } from './loading.js';
import { canMake } from './numbering.js';
import type { Stage } from './stage.js';

/** SQL for what a new object gets in a field that its record leaves out: by the config, the framework or the column. */
export function defaultFor(loading: Loading, stage: Stage, field: Field): string | undefined {
  // A child's own key was made up along with the ids.
  if (field === field.owner.ownKey?.field && canMake(loading, field)) return `s.${field.slot}`;
  const { engine, schema, now, fillsTimestamps } = loading;
  const { type, column } = stage.valueOf(field).shape;
  const isTimestamp =
    (fillsTimestamps || schema.orm === 'sequelize') &&
    (type.kind === 'datetime' || (type.kind === 'date' && schema.orm === 'rails')) &&
    [field.name, column.name].some((name) => TIMESTAMP_NAME.test(name));
  // SQLite's own text for the time would sort wrongly among Prisma's, which fills in such a column itself.
  const isPrismas = type.kind === 'datetime' && (type.storedAs ?? 'datetime') !== 'datetime';
  const isNow = isTimestamp || (isPrismas && /^current_timestamp$/i.test(column.default ?? ''));
  const declared = { ...field, default: defaultIn(stage.model, field) ?? (isNow ? ('now' as const) : undefined) };
  return (
    configuredDefault(engine, declared, { type, column, orm: schema.orm, now }) ?? engine.dialect.defaultOf(column)
  );
}
