import { PolyError, ValueError } from '../model/errors.js';
import type { Field } from '../model/model.js';
import type { Loading } from './loading.js';
import type { Stage } from './stage.js';

const TIMESTAMP = /^(created|updated)(_at|_on|At)$/;

/** SQL for what a new object gets in a field that its record leaves out: by the config, the framework or the column. */
export function defaultFor(
  { engine: { dialect, values }, schema, now, fillsTimestamps }: Loading,
  stage: Stage,
  field: Field,
): string | undefined {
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
