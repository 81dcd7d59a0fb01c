import { type Token, is, sourceOf, splitAt, tokenize, withoutOuterParentheses } from '../engines/sql-text.js';
import { familyOf, isA, topmost } from '../model/lineage.js';
import type { Field, Hierarchy, Model } from '../model/model.js';
import type { Home, Storage } from '../model/storage.js';
import type { Rule } from '../model/table.js';

/**
 * In a shared table, a subtype's rules can be limited to its rows by a test of the discriminator. This file writes those
 * tests into expressions and reads them out again, from the catalog's own text, so that the catalog stays the truth.
 */
export interface Scoped {
  /** The topmost models that the test admits. None where it lists content type ids that mean no such set now. */
  readonly models: readonly Model[];
  /** How many types the test lists. */
  readonly valueCount: number;
  /** What is left without the test. */
  readonly rest: string | undefined;
}

export const scopedCheck = (test: string, check: string): string => `CASE WHEN ${test} THEN (${check}) ELSE TRUE END`;
export const scopedValue = (test: string, value: string): string => `CASE WHEN ${test} THEN (${value}) END`;
export const scopedFilter = (test: string, filter: string | undefined): string =>
  filter ? `${test} AND (${filter})` : test;

type Tokens = readonly Token[];

const TYPE_WORD = /^(character|varying)$/i;

/** Drops the parentheses and casts that PostgreSQL prints around the parts of a comparison. */
function bare(tokens: Tokens): Token[] {
  let inCast = false;
  return tokens.filter((token, at) => {
    const before = tokens[at - 1];
    inCast = is(token, '::') || (inCast && (is(before, '::', '.') || is(token, '.') || TYPE_WORD.test(token.text)));
    return !inCast && !is(token, '(', ')', '[', ']', ',', 'ARRAY');
  });
}

export class ScopeReader {
  readonly #hierarchy: Hierarchy;
  readonly #column: string | undefined;
  readonly #holdsIds: boolean;

  constructor(hierarchy: Hierarchy, { discriminator }: Storage) {
    this.#hierarchy = hierarchy;
    this.#column = discriminator?.column;
    this.#holdsIds = discriminator?.contentTypes !== undefined;
  }

  /** A check or an index without its test. */
  rule(rule: Rule): (Scoped & { rule: Rule }) | undefined {
    if (rule.kind === 'check') {
      const scoped = this.check(rule.body);
      return scoped?.rest ? { ...scoped, rule: { ...rule, body: scoped.rest } } : undefined;
    }
    if (rule.kind !== 'index') return undefined;
    const scoped = this.filter(rule.where ?? '');
    return scoped && { ...scoped, rule: { ...rule, where: scoped.rest } };
  }

  /** `CASE WHEN test THEN rest ELSE TRUE END`, or `type <> 'Dog' OR rest` as people write it by hand. */
  check(sql: string): Scoped | undefined {
    const tokens = withoutOuterParentheses(tokenize(sql));
    return this.#conditional(sql, tokens, 'TRUE') ?? this.#leading(sql, tokens, 'OR');
  }

  value(sql: string): Scoped | undefined {
    return this.#conditional(sql, withoutOuterParentheses(tokenize(sql)), 'NULL');
  }

  filter(sql: string): Scoped | undefined {
    return this.#leading(sql, withoutOuterParentheses(tokenize(sql)), 'AND');
  }

  #conditional(sql: string, tokens: Tokens, otherwise: 'TRUE' | 'NULL'): Scoped | undefined {
    if (!is(tokens[0], 'CASE') || !is(tokens[1], 'WHEN') || !is(tokens.at(-1), 'END')) return undefined;
    const [test = [], outcomes = [], ...more] = splitAt(tokens.slice(2, -1), 'THEN');
    const [rest = [], fallback] = splitAt(outcomes, 'ELSE');
    const fits = fallback
      ? is(fallback[0], otherwise) && (otherwise === 'NULL' || fallback.length === 1)
      : otherwise === 'NULL';
    const admitted = more.length === 0 && fits ? this.#admitted(test, { negated: false }) : undefined;
    return admitted && { ...admitted, rest: sourceOf(sql, withoutOuterParentheses(rest)) };
  }

  #leading(sql: string, tokens: Tokens, operator: 'AND' | 'OR'): Scoped | undefined {
    if (operator === 'AND' && splitAt(tokens, 'OR').length > 1) return undefined;
    const [test = []] = splitAt(tokens, operator);
    const admitted = this.#admitted(test, { negated: operator === 'OR' });
    const rest = withoutOuterParentheses(tokens.slice(test.length + 1));
    if (operator === 'OR' && rest.length === 0) return undefined;
    return admitted && { ...admitted, rest: sourceOf(sql, rest) || undefined };
  }

  #admitted(test: Tokens, { negated }: { negated: boolean }): Omit<Scoped, 'rest'> | undefined {
    const [column, ...rest] = bare(test);
    if (column === undefined || column.kind === 'string' || column.value.toLowerCase() !== this.#column?.toLowerCase())
      return undefined;
    const literals = rest.filter(({ kind }) => kind === 'string' || kind === 'number');
    const operator = rest
      .slice(0, rest.length - literals.length)
      .map(({ text }) => text.toUpperCase())
      .join(' ');
    const operators = negated ? ['<>', '!=', '<> ALL', 'NOT IN'] : ['=', '==', '= ANY', 'IN'];
    if (!operators.includes(operator) || literals.length === 0) return undefined;
    // MySQL doubles a backslash.
    const models = this.#modelsWith(literals.flatMap(({ value }) => [value, value.replaceAll('\\\\', '\\')]));
    return models.length > 0 || this.#holdsIds ? { models, valueCount: literals.length } : undefined;
  }

  /** The topmost models whose families have just these values. */
  #modelsWith(values: readonly string[]): Model[] {
    const listed = this.#hierarchy.models.filter(({ value }) => values.some((other) => other === value));
    // A model stands for its whole family. A proxy that came after the rule does not spoil that.
    const covers = (model: Model): boolean =>
      familyOf(model).every(
        (member) => listed.includes(member) || member.proxy || member.value === undefined || member.abstract === true,
      );
    const covered = this.#hierarchy.models.filter(
      (model) => covers(model) && familyOf(model).some((member) => listed.includes(member)),
    );
    const tops = topmost(covered).filter((model) => listed.includes(model) || model.abstract === true);
    return listed.every((model) => tops.some((top) => isA(model, top))) ? tops : [];
  }
}

/** The column that a check only requires to be set, in every row. */
export function requiredBy({ kind, body, tail }: Rule): string | undefined {
  if (kind !== 'check' || tail) return undefined;
  const [column, ...rest] = withoutOuterParentheses(tokenize(body));
  const words = rest
    .map(({ text }) => text.toUpperCase())
    .join(' ')
    .replace(/ :: .*/, '');
  return words === 'IS NOT NULL' || words === 'IS DISTINCT FROM NULL' ? column?.value : undefined;
}

/** The fields that a table's checks or its record require of their owner's objects, though the column takes NULL. */
export function requiredByChecks(hierarchy: Hierarchy, storage: Storage, home: Home): Field[] {
  const reader = new ScopeReader(hierarchy, storage);
  const enforced = home.table.rules.filter(
    ({ name = '' }) => home.hasDiscriminator && !home.substitutes?.includes(name),
  );
  const limited = [
    ...enforced.flatMap((rule) => reader.rule(rule) ?? []),
    ...(home.unenforced ?? []).map(({ model, rule }) => ({ models: [model], rule })),
  ];
  return limited.flatMap(({ models, rule }) =>
    [...home.columns].flatMap(([field, name]) =>
      name === requiredBy(rule) && models.includes(field.owner) ? field : [],
    ),
  );
}
