import type { Column, Rule, Table } from '../../model/table.js';
import type { Step } from '../rebuild.js';
import { describeRule, isUnique } from '../rule-text.js';
import { anyOf, unionAll } from '../sql.js';
import { type Token, is, quoteName, tokenize } from '../sql-text.js';
import { isTriggered } from './check-triggers.js';
import { isKey } from './definitions.js';
import { dialectOf, isAbout, table as tableName, text } from './dialect.js';
import type { Flavour } from './flavour.js';

// Verifies the definitions of a new table. Both sides of each comparison come from information_schema, so that it
// rests neither on how poly has read a definition nor on how the server spells one:
// 1. The filled table must be like a trial table, which was made in one statement and never altered.
// 2. Each default, generated expression, check and index that came from an old table must be as it is there.

type Name = Pick<Table, 'name'>;

export interface Copied {
  /** As it was planned. */
  readonly table: Table;
  readonly shadow: Name;
  readonly trial: Name;
  /** The name that a rule has in the shadow, if it is there. */
  nameOf(rule: Rule): string | undefined;
}

export function verifyDefinitions(copied: Copied, old: readonly Table[], flavour: Flavour): Step[] {
  const { table, shadow, trial } = copied;
  const dialect = dialectOf(flavour);
  const verify = (condition: string, what: string): Step => ({
    kind: 'check',
    description: `Verify the definitions of ${table.id}`,
    condition,
    failure: `Verification failed: ${what} came out changed.`,
  });
  const literals = [table, ...old].some(hasOtherCharacterSets) ? WHOLE_LITERAL : INTRODUCER;
  const plain = (sql: string): string => replaced(dialect.exact(sql), literals, '');
  const outline = (of: Name): string => `SELECT ${plain('line')} AS line FROM (${outlineOf(of, flavour)}) o`;
  const origins = old.flatMap((source) =>
    definitionsOf(source, source, (rule) => (isTriggered(rule) ? undefined : nameOf(rule)), flavour),
  );
  return [
    ...definitionsOf(table, shadow, (rule) => copied.nameOf(rule), flavour).flatMap((definition) => {
      const condition = differsFromOrigin(definition, origins, plain);
      return condition === undefined ? [] : verify(condition, `the ${definition.what}`);
    }),
    verify(
      dialect.resultsDiffer(outline(trial), outline(shadow), ['line']),
      `a column, a check or an index of ${table.id}`,
    ),
  ];
}

/** MariaDB lists a column's own check under the column's name. */
export const nameOf = (rule: Rule): string | undefined =>
  rule.kind === 'primary' ? 'PRIMARY' : (rule.name ?? (rule.kind === 'check' ? rule.columns[0] : undefined));

/** What MySQL writes before each string, as in _utf8mb4\'a\'. */
const INTRODUCER = String.raw`\b_[a-z0-9]+(?=\\?')`;
const WHOLE_LITERAL = String.raw`\b_[a-z0-9]+(\\'([^\\]|\\\\\\?.)*\\'| 0x\w+)`;

/** MySQL converts an expression's strings between character sets whenever it alters the table, so those can't be compared. */
const hasOtherCharacterSets = ({ columns, rules, options = '' }: Table): boolean =>
  /CHARSET=(?!utf8)/.test(options) ||
  columns.some(({ collation = 'utf8' }) => !collation.startsWith('utf8')) ||
  [...columns.map(({ generated }) => generated?.expression ?? ''), ...rules.map(({ body }) => body)].some((sql) =>
    /\b_(?!binary)\w+ 0x/.test(sql),
  );

const replaced = (sql: string, pattern: string, by: string): string =>
  `regexp_replace(${sql}, ${text(pattern)}, ${text(by)})`;

const INDEX = `group_concat(concat_ws(' ', non_unique, concat('"', replace(column_name, '"', '""'), '"'), sub_part, collation <=> 'D',
    index_type IN ('FULLTEXT', 'SPATIAL') /*!80013 , expression, is_visible */) ORDER BY seq_in_index)`;

/** Where to read a table's checks. Only MariaDB lists them with their table, and only MySQL has NOT ENFORCED. */
function checksOf({ name }: Name, { schemaWideNames }: Flavour): { enforced: string; from: string } {
  return schemaWideNames.includes('check')
    ? {
        enforced: 'enforced',
        from: `information_schema.table_constraints JOIN information_schema.check_constraints USING (constraint_schema, constraint_name) WHERE ${isAbout(name)} AND constraint_type = 'CHECK'`,
      }
    : {
        enforced: "'YES'",
        from: `information_schema.check_constraints WHERE constraint_schema = database() AND table_name = ${text(name)}`,
      };
}

function outlineOf(table: Name, flavour: Flavour): string {
  const line = (items: string): string => `SELECT ${dialectOf(flavour).exact(`concat_ws(' ', ${items})`)} AS line`;
  const { enforced, from } = checksOf(table, flavour);
  return unionAll([
    `${line('ordinal_position, column_name, column_type, is_nullable, column_default IS NULL, column_default, collation_name, extra, generation_expression')}
  FROM information_schema.columns WHERE ${isAbout(table.name)}`,
    `${line(`index_name, ${INDEX}`)} FROM information_schema.statistics WHERE ${isAbout(table.name)} GROUP BY index_name`,
    `${line(`check_clause, ${enforced}`)} FROM ${from}`,
  ]);
}

interface Definition {
  readonly what: string;
  /** Only definitions of one kind can be the same. */
  readonly kind: string;
  /** As poly has it. */
  readonly tokens: readonly Token[];
  /** SQL for it as the server has it. */
  readonly shown: string;
  /** SQL for a default's value, where that tells more. */
  readonly value?: string;
  /** A test of the type may be put around it, or taken away. */
  readonly mayBeScoped?: boolean;
}

function definitionsOf(table: Table, stored: Name, storedName: Copied['nameOf'], flavour: Flavour): Definition[] {
  const ofColumn = (column: Column): Definition[] => {
    const { name, sqlType, collation = '', generated } = column;
    const shown = (item: string): string =>
      `(SELECT ${item} FROM information_schema.columns WHERE ${isAbout(stored.name)} AND column_name = ${text(name)})`;
    if (generated)
      return [
        {
          what: `expression of ${table.id}.${name}`,
          kind: 'generated',
          tokens: tokenize(generated.expression),
          shown: shown('generation_expression'),
          mayBeScoped: true,
        },
      ];
    if (column.default === undefined) return [];
    const [kind, tokens] = [`${sqlType} ${collation}`, tokenize(column.default)];
    // information_schema has only six digits of a FLOAT, and neither binary data nor emojis.
    // This is NULL for a NOT NULL column of an empty table.
    const value = `(SELECT hex(concat(DEFAULT(t.${quoteName(name)})${sqlType.startsWith('float') ? ' + 0e0' : ''})) FROM (SELECT 1) one LEFT JOIN ${tableName(stored)} t ON TRUE LIMIT 1)`;
    const isHidden =
      (tokens.length <= 2 && /^float|binary/.test(sqlType)) || /^'.*[\ud800-\udfff]/s.test(column.default);
    return [
      {
        what: `default of ${table.id}.${name}`,
        kind,
        tokens,
        shown: shown('column_default'),
        value: isHidden ? value : undefined,
      },
    ];
  };
  const ofRule = (rule: Rule): Definition[] => {
    const name = storedName(rule);
    if (name === undefined) return [];
    const definition = { what: describeRule(rule, table), tokens: tokenize(rule.body) };
    if (isKey(rule)) {
      const shown = `(SELECT ${INDEX} FROM information_schema.statistics
  WHERE ${isAbout(stored.name)} AND index_name = ${text(name)} AND coalesce(column_name, '') NOT LIKE 'poly\\_when\\_%')`;
      return [
        { ...definition, kind: `index ${String(isUnique(rule) || rule.kind === 'primary')} ${rule.tail ?? ''}`, shown },
      ];
    }
    if (rule.kind !== 'check') return [];
    const { enforced, from } = checksOf(stored, flavour);
    const shown = `(SELECT IF(${enforced} = ${text(rule.tail ? 'NO' : 'YES')}, check_clause, '') FROM ${from} AND constraint_name = ${text(name)})`;
    return [{ ...definition, kind: `check ${rule.tail ?? ''}`, shown, mayBeScoped: true }];
  };
  return [...table.columns.flatMap(ofColumn), ...table.rules.flatMap(ofRule)];
}

const spelled = (tokens: readonly Token[]): string =>
  tokens.map(({ kind, text, value }) => (kind === 'name' ? quoteName(value) : text)).join(' ');

/** What stays the same where columns are renamed, and where the expression becomes part of another. */
const skeletonOf = (tokens: readonly Token[]): string[] =>
  tokens
    .filter((token) => !is(token, '(', ')', ','))
    .map(({ kind, text }) => (kind === 'name' ? '?' : kind === 'word' ? text.toUpperCase() : text));

const skeletonIn = (sql: string): string =>
  replaced(`concat(' ', ${replaced(sql, '(`[^`]*`)+|("[^"]*")+', '?')}, ' ')`, '([(), ]|0 <> )+', ' ');

/** Whether one expression is a whole branch of another. The server would rewrite one that is negated. */
function isBranch(inner: readonly string[], outer: readonly string[]): boolean {
  return outer.some((_, at) => {
    const [before, after] = [outer.slice(0, at), outer.slice(at + inner.length)];
    return (
      inner.every((word, offset) => word === outer[at + offset]) &&
      [before.at(-1), after[0]].every((word = 'OR') => /^(OR|THEN|ELSE|END)$/.test(word)) &&
      !before.some((word, position) => word === 'NOT' && before[position - 1] !== 'IS')
    );
  });
}

/** A condition for a definition's not being what it is in an old table. There is none for one that poly has made. */
function differsFromOrigin(
  definition: Definition,
  origins: readonly Definition[],
  plain: (sql: string) => string,
): string | undefined {
  // MySQL spells a comparison of rows out once it has read it again.
  if (/\) (=|<>) \( \S+ ,/.test(spelled(definition.tokens))) return undefined;
  const candidates = origins.filter(({ kind }) => kind === definition.kind);
  const now = `coalesce(${plain(definition.shown)}, '')`;
  const same = candidates.find(({ tokens }) => spelled(tokens) === spelled(definition.tokens));
  if (same)
    return anyOf([
      // MySQL prints a chain of ORs with fewer parentheses once it has read it again.
      `${replaced(now, '[()]', '')} <> ${replaced(plain(same.shown), '[()]', '')}`,
      ...(same.value && definition.value ? [`${definition.value} <> ${same.value}`] : []),
    ]);
  const skeleton = skeletonOf(definition.tokens);
  // Without a column nothing was renamed, and a quote in a string would be taken for the start of a name.
  if (!skeleton.includes('?') || skeleton.some((word) => /[`"]/.test(word))) return undefined;
  for (const { tokens, shown } of candidates) {
    const [other, next, previous] = [skeletonOf(tokens), skeletonIn(now), skeletonIn(plain(shown))];
    if (other.join(' ') === skeleton.join(' ')) return `${next} <> ${previous}`;
    if (definition.mayBeScoped && isBranch(other, skeleton)) return `instr(${next}, ${previous}) = 0`;
    if (definition.mayBeScoped && isBranch(skeleton, other)) return `instr(${previous}, ${next}) = 0 OR ${now} = ''`;
  }
  return undefined;
}
