import { widest } from '../discovery/widening.js';
import { columnsIn, replaceColumns } from '../engines/column-references.js';
import { quoteName } from '../engines/sql-text.js';
import { columnFor } from '../layouts/columns.js';
import { ScopeReader, scopedValue } from '../layouts/scope.js';
import { distinct, present } from '../model/collections.js';
import { isA } from '../model/lineage.js';
import type { Field } from '../model/model.js';
import { fieldsIn } from '../model/storage.js';
import { type Column, columnOf } from '../model/table.js';
import type { Migration } from './migration.js';
import { OtherRows } from './other-rows.js';
import { ownKeyColumn } from './own-keys.js';
import { placesOf } from './places.js';
import { ormDefaultOf, stampOf, withSharedDefault, withheldDefault } from './shared-defaults.js';
import { type Drawing, type Sketch, isAllOf } from './sketch.js';

/** The type, the default and the other settings of the column that these fields share in a new table. */
export function defineColumn(
  migration: Migration,
  drawing: Drawing,
  sketch: Sketch,
  fields: readonly Field[],
  name: string,
): Column {
  const { refusals, hierarchy } = migration;
  const field = present(fields[0]);
  const owners = fields.map(({ owner }) => owner);
  const past = sketch.past && columnFor(sketch.past, field);
  const isShared = !isAllOf(sketch, (model) => owners.some((owner) => isA(model, owner)));
  const current = currentDefinition(migration, drawing, sketch, field);
  const label = `${field.owner.label}.${field.name}`;
  const fallback = current.default ?? withheldDefault(migration, drawing, field);
  const usesColumns = fallback !== undefined && migration.engine.ddl.defaultsUseColumns === true;
  const definition = {
    ...current,
    name,
    default: usesColumns ? withNewNames(migration, sketch, field, fallback, `The default of ${label}`) : fallback,
  };
  const column = {
    ...(field === field.owner.ownKey?.field
      ? ownKeyColumn(migration, sketch, field, definition, { isShared })
      : definition),
    notNull: false,
    notNullName: past?.notNullName,
    notNullComment: past?.notNullComment,
    onUpdate: stampOf(migration, drawing, field, { isShared: isShared && !past?.onUpdate }),
  };

  if (column.generated) {
    const reader = new ScopeReader(hierarchy, hierarchy.storage);
    const expression = reader.value(column.generated.expression)?.rest ?? column.generated.expression;
    const renamed = withNewNames(migration, sketch, field, expression, `The generated column ${label}`);
    const pastStorage = drawing.history.find(({ layout }) => layout === drawing.layout);
    const wasUnscoped =
      pastStorage && past?.generated && !new ScopeReader(hierarchy, pastStorage).value(past.generated.expression);
    const wasScoped = past?.generated !== undefined && !wasUnscoped;
    if (isShared && !wasUnscoped && drawing.conditions) {
      refusals.add(
        `The generated column ${label} can't be limited to its type in ${sketch.name.id}, which has no discriminator. Drop it first.`,
      );
      return column;
    }
    return {
      ...column,
      generated: {
        ...column.generated,
        expression: isShared && wasScoped && drawing.scope ? scopedValue(drawing.scope(owners), renamed) : renamed,
      },
    };
  }
  if (!isShared) return column;
  if (column.counter?.kind === 'identity')
    refusals.add(`${label} is an identity column, which can't be NULL for the other types in ${sketch.name.id}.`);
  if (column.domain?.notNull)
    refusals.add(
      `${label} has the type ${column.sqlType}, which can't be NULL for the other types in ${sketch.name.id}.`,
    );
  const ormDefault = ormDefaultOf(migration, sketch, field, column);
  if (ormDefault !== undefined) sketch.ormDefaults.set(name, ormDefault);
  return withSharedDefault(migration, drawing, sketch, field, column);
}

/** A subtype's generated column is computed for every row of a shared table. That needs a test of the type only if it may fail. */
export async function checkGeneratedColumns(migration: Migration, { scope }: Drawing, sketch: Sketch): Promise<void> {
  for (const [{ owner, name }, columnName] of sketch.fields) {
    const column = present(sketch.columns.get(columnName));
    const past = sketch.past && columnOf(sketch.past.table, columnName);
    if (!column.generated || past?.generated || isAllOf(sketch, (model) => isA(model, owner))) continue;
    const { expression } = column.generated;
    const computes = await new OtherRows(migration, sketch, [owner]).compute(expression);
    if (computes === true) continue;
    const what = `The generated column ${owner.label}.${name} would be computed for the other types in ${sketch.name.id} too`;
    if (scope) {
      const generated = { ...column.generated, expression: scopedValue(scope([owner]), expression) };
      sketch.columns.set(columnName, { ...column, generated });
    } else if (computes === undefined) migration.weaker.add(`${what}, and must not fail for them.`);
    else migration.refusals.add(`${what}, and fails for their NULLs or defaults. Make it take those first.`);
  }
}

/** An expression of a field's old column, over the columns of its new table. */
function withNewNames(
  { hierarchy, refusals }: Migration,
  sketch: Sketch,
  field: Field,
  sql: string,
  what: string,
): string {
  const { home } = present(placesOf(hierarchy.storage, field)[0]);
  const used = columnsIn(
    sql,
    home.table.columns.map(({ name }) => name),
  );
  const nameOf = (old: string): string | undefined => {
    const [source] = fieldsIn(hierarchy, home, old).filter(({ owner }) => isA(field.owner, owner));
    return source && (sketch.fields.get(source) ?? sketch.key[hierarchy.key.indexOf(source)]);
  };
  if (used.some((old) => nameOf(old) === undefined))
    refusals.add(`${what} uses columns that would be in another table.`);
  return replaceColumns(sql, used, (old) => (nameOf(old) === old ? undefined : quoteName(nameOf(old) ?? old)));
}

/** A field's definition for one table. Separate tables may each have had their own, and get it back. */
function currentDefinition(
  { hierarchy, weaker, engine }: Migration,
  drawing: Drawing,
  sketch: Sketch,
  field: Field,
): Column {
  const merged = (columns: readonly Column[]): Column | undefined => {
    const column = widest(columns);
    const agree = distinct(columns.map((other) => (other.counter ? 'counter' : other.default))).length === 1;
    return column && (agree ? column : { ...column, default: undefined, volatile: undefined, counter: undefined });
  };
  const now = placesOf(hierarchy.storage, field).map(({ column }) => column);
  const current = present(merged(now));
  if (now.some((column) => column.default !== undefined) && current.default === undefined) {
    weaker.add(`${field.owner.label}.${field.name} has no default, since its tables had different ones.`);
  }
  const pastStorage = drawing.history.find(({ layout }) => layout === drawing.layout);
  const then = pastStorage ? merged(placesOf(pastStorage, field).map(({ column }) => column)) : undefined;
  const past = sketch.past && columnOf(sketch.past.table, sketch.past.columns.get(field) ?? '');
  if (
    past &&
    then?.sqlType === current.sqlType &&
    then.default === current.default &&
    then.counter?.kind === current.counter?.kind
  ) {
    const { sqlType, baseType, type, default: fallback, volatile, counter } = past;
    const comment = then.comment === current.comment ? past.comment : current.comment;
    // SQLite's settings belong to NOT NULL, and go with it in a shared table.
    const settings = current.settings ?? (past.notNull && !current.notNull ? past.settings : undefined);
    return { ...current, sqlType, baseType, type, default: fallback, volatile, counter, comment, settings };
  }
  const isSpread =
    drawing.sketches.filter(({ host }) => isA(host, field.owner)).length > 1 && drawing.layout === 'abstract';
  if (past?.counter?.kind === 'identity' && current.counter)
    return { ...current, counter: past.counter, default: undefined };
  return isSpread ? (engine.ddl.withSharedCounter?.(current) ?? current) : current;
}
