import { asIndex, isUnique, signatureOf } from '../engines/rule-text.js';
import { columnsIn } from '../engines/column-references.js';
import { closerOf, is, quoteName, tokenize } from '../engines/sql-text.js';
import { requiredBy } from '../layouts/scope.js';
import { distinct, present } from '../model/collections.js';
import type { Model } from '../model/model.js';
import { freeName, shortName } from '../model/names.js';
import type { Index, Rule } from '../model/table.js';
import type { Migration } from './migration.js';
import { OtherRows } from './other-rows.js';
import type { Sketch } from './sketch.js';

// A subtype's rule that its shared table can't hold as it is goes into `poly_layouts`, for `poly check` and the way back.
// The table gets the nearest thing to it that needs no test of the type.

/** Django drops a column without a look at the constraints that its models do not declare, and most engines then refuse. */
export function mayAddColumnsToRules({ schema, engine }: Migration): boolean {
  return schema.orm !== 'django' || engine.ddl.dropsRulesWithColumn === true;
}

export interface Substitution {
  readonly owner: Model;
  /** With a name, and over the new table's columns. */
  readonly rule: Rule;
  /** As the user knows it. */
  readonly description: string;
  /** Set where a unique constraint would hold in the whole table if the discriminator were among its keys. */
  readonly discriminator: string | undefined;
}

/** Records the rules, and adds what stands in for them. The table has all its other rules by now. */
export function addSubstitutes(migration: Migration, sketch: Sketch, substitutions: readonly Substitution[]): void {
  sketch.unenforced.push(...substitutions.map(({ owner, rule }) => ({ model: owner, rule })));
  for (const substitution of substitutions) substitute(migration, sketch, substitution);
  for (const owner of distinct(substitutions.map(({ owner }) => owner)))
    substituteRequirements(migration, sketch, owner);
  if (substitutions.length > 0)
    migration.notes.add(
      `poly remembers the constraints that ${sketch.name.id} can't limit to a subtype. \`poly check\` looks for rows that break them, and the way back restores them.`,
    );
}

function substitute(
  migration: Migration,
  sketch: Sketch,
  { owner, rule, description, discriminator }: Substitution,
): void {
  const { weaker } = migration;
  const what = `The ${description}`;
  if (rule.kind === 'check') {
    if (requiredBy(rule) !== undefined) return;
    const others = new OtherRows(migration, sketch, [owner]);
    const used = columnsIn(rule.body, [...sketch.columns.keys()]);
    const candidates = [...used, ...(mayAddColumnsToRules(migration) ? requiredColumnsOf(sketch, owner) : [])];
    const guards = distinct(candidates).filter((name) => others.areNullIn(name));
    if (guards.length === 0) weaker.add(`${what} can't be limited to ${owner.label}, so it is not enforced.`);
    else {
      add(migration, sketch, { ...rule, body: `${allAre('NULL', guards)} OR (${rule.body})` });
      weaker.add(
        `${what} now passes a row with NULL in ${guards.length > 1 ? 'all of ' : ''}${guards.join(', ')}, as other types have.`,
      );
    }
    return;
  }
  const index = asIndex(rule, present(rule.name));
  if (!isUnique(rule)) add(migration, sketch, index);
  else if (discriminator !== undefined && mayAddColumnsToRules(migration)) {
    add(migration, sketch, withLastKey(index, discriminator));
    if (owner.children.length > 0) weaker.add(`${what} holds within each kind of ${owner.label}, and not across them.`);
  } else {
    add(migration, sketch, { ...index, unique: false, body: index.body.replace(' NULLS NOT DISTINCT', '') });
    weaker.add(`${what} can't be limited to ${owner.label}, so it becomes an ordinary index.`);
  }
}

/** Other types have NULL in all of a subtype's required columns, and its own objects in none. */
function substituteRequirements(migration: Migration, sketch: Sketch, owner: Model): void {
  const required = requiredColumnsOf(sketch, owner);
  if (required.length === 0) return;
  const others = new OtherRows(migration, sketch, [owner]);
  const together = mayAddColumnsToRules(migration) ? required.filter((name) => others.areNullIn(name)) : [];
  const isChecked = together.length > 1;
  if (isChecked) {
    const body = `${allAre('NULL', together)} OR ${allAre('NOT NULL', together)}`;
    add(migration, sketch, { kind: 'check', name: `${shortName(owner.label)}_required`, columns: [], body });
  }
  const check = ` A check keeps ${together.join(', ')} all NULL or all set, so it refuses other types if the ORM gives them a default there. Name any such in the config's \`defaults\` first.`;
  migration.weaker.add(`${owner.label} can have NULL in ${required.join(', ')}.${isChecked ? check : ''}`);
}

function requiredColumnsOf({ unenforced }: Sketch, owner: Model): string[] {
  return distinct(unenforced.flatMap(({ model, rule }) => (model === owner ? (requiredBy(rule) ?? []) : [])));
}

function allAre(state: 'NULL' | 'NOT NULL', columns: readonly string[]): string {
  return `(${columns.map((name) => `${quoteName(name)} IS ${state}`).join(' AND ')})`;
}

function withLastKey(index: Index, column: string): Index {
  const tokens = tokenize(index.body);
  const open = tokens.findIndex((token) => is(token, '('));
  const end = present(tokens[closerOf(tokens, open)]).start;
  return {
    ...index,
    columns: index.columns.length > 0 ? [...index.columns, column] : [],
    body: `${index.body.slice(0, end)}, ${quoteName(column)}${index.body.slice(end)}`,
  };
}

/** The record knows a substitute by its name, so that must be final. */
function add({ namer }: Migration, sketch: Sketch, rule: Rule): void {
  if (sketch.rules.some((other) => signatureOf(other) === signatureOf(rule))) return;
  const isTaken = (name: string): boolean =>
    !namer.isFree(sketch.name, name) || sketch.rules.some((other) => other.name === name);
  const name = freeName(present(rule.name), namer.limit, isTaken);
  sketch.rules.push({ ...rule, name, ...(rule.kind === 'index' && { sql: undefined }) });
  sketch.substitutes.push(name);
}
