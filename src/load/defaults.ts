import { PolyError, ValueError } from '../model/errors.js';
import type { Field } from '../model/model.js';
import type { Loading } from './loading.js';
import { canMake } from './numbering.js';
import type { Stage } from './stage.js';

const TIMESTAMP = /^(created|updated)(_at|_on|At)$/;

/** SQL for what a new object gets in a field that its record leaves out: by the config, the framework or the column. */
export function defaultFor(loading: Loading, stage: Stage, field: Field): string | undefined {
  // A child's own key was made up along with the ids.
  if (field === field.owner.ownKey?.field && canMake(loading, field)) return `s.${field.slot}`;
  const {
    engine: { dialect, values },
    schema,
    now,
    fillsTimestamps,
  } = loading;
  const { type, column } = stage.valueOf(field).shape;
  const declared =
    field.default ?? (fillsTimestamps && TIMESTAMP.test(field.name) && type.kind === 'datetime' ? 'now' : undefined);
  if (declared === undefined) return dialect.defaultOf(column);
  if (declared === 'uuid') return dialect.randomUuid(type.kind !== 'uuid' || type.dashes);
  const moment = now.slice(0, type.kind === 'date' ? 10 : 19);
  try {
    return dialect.literal(
      values.parser(
        type,
        column,
        schema.orm,
      )(declared === 'now' ? `"${type.kind === 'time' ? moment.slice(11) : moment}"` : declared.json),
    );
  } catch (error) {
    if (!(error instanceof ValueError)) throw error;
    throw new PolyError('config', `The config's default for ${field.owner.label}.${field.name} ${error.message}.`);
  }
}
