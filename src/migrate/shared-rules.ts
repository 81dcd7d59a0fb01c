import {
  asIndex,
  columnsUsedBy,
  describeRule,
  isUnique,
  needsConstraint,
  signatureOf,
  whereOf,
} from '../engines/rule-text.js';
import { scopedCheck, scopedFilter } from '../layouts/scope.js';
import { ensure, present } from '../model/collections.js';
import { isA, topmost } from '../model/lineage.js';
import type { Model } from '../model/model.js';
import { shortName } from '../model/names.js';
import { type Rule, columnOf, foreignKeyOn, foreignKeysOf, sameNames } from '../model/table.js';
import { breachesOf } from './breaches.js';
import { type ModelRule, TYPE } from './design.js';
import type { Migration } from './migration.js';
import { OtherRows } from './other-rows.js';
import { type Drawing, type Sketch, columnIn, isAllOf, ruleIn } from './sketch.js';
import { type Substitution, addSubstitutes } from './substitutes.js';

/** A rule that can't be limited to some rows: it must be a constraint over the whole table, or a key leads to it. */
export function isPinned({ schema }: Migration, { rule, table }: ModelRule): boolean {
  if (needsConstraint(rule)) return true;
  const isTarget = (): boolean =>
    schema.catalog.tables.some((other) =>
      foreignKeysOf(other).some((key) => key.target === table.id && sameNames(key.targetColumns, rule.columns)),
    );
  return isUnique(rule) && whereOf(rule) === undefined && isTarget();
}

/** Notes that a rule comes to hold for more objects, and looks for those that break it. */
export function widen(migration: Migration, rule: ModelRule, model: Model): void {
  migration.notes.add(
    `The ${describeRule(rule.stored ?? rule.rule, rule.table)} now holds across all of ${model.label}.`,
  );
  migration.faults.push(...breachesOf(migration, rule, model));
}

function columnsOf(rule: Rule, sketch: Sketch): string[] {
  return columnsUsedBy(rule, { ...sketch.name, columns: [...sketch.columns.values()], rules: [] });
}

/**
 * Fits a subtype's rules into a table that other types share. Each takes the first of these forms that is possible: as it
 * is, since their rows pass it anyway; limited by a test of the type; or recorded, with a substitute in the table.
 */
export class SharedRules {
  readonly #migration: Migration;
  readonly #drawing: Drawing;
  readonly #design: readonly ModelRule[];
  readonly #substitutions = new Map<Sketch, Substitution[]>();

  constructor(migration: Migration, drawing: Drawing, design: readonly ModelRule[]) {
    this.#migration = migration;
    this.#drawing = drawing;
    this.#design = design;
  }

  /** Whether a test of the type that the user wrote can stay. Its content type ids are right only in this database. */
  get mayKeepTest(): boolean {
    return !(this.#drawing.discriminator?.contentTypes && this.#migration.portable);
  }

  /** The rule as the table is to have it. Undefined where it can't: `finish` then adds any substitute. */
  async limit(modelRule: ModelRule, rule: Rule, sketch: Sketch): Promise<Rule | undefined> {
    const { refusals, weaker } = this.#migration;
    const { owner, members, requires } = modelRule;
    const what = describeRule(modelRule.stored ?? rule, modelRule.table);
    // Other types have NULL in the owner's own columns, which a key or a unique constraint lets pass.
    const hasOwnColumn = [...members.values()].some((member) => member !== TYPE && member.owner === owner);
    const isUniqueAnyway = isUnique(rule) && sketch.key.every((column) => rule.columns.includes(column));
    if (isUniqueAnyway || this.#supportsKey(modelRule, sketch)) return rule;
    if (rule.kind === 'foreign') {
      if (!hasOwnColumn && !this.#isEveryones(modelRule, sketch))
        refusals.add(
          `The ${what} would apply to the other types in ${sketch.name.id} too. Give every type the same first.`,
        );
      return rule;
    }
    if (isPinned(this.#migration, modelRule) && hasOwnColumn && !rule.body.includes('NULLS NOT DISTINCT')) {
      if (!(await new OtherRows(this.#migration, sketch, [owner]).pass(rule)))
        weaker.add(
          `The ${what} also applies to the default that other types' new rows get, unless they are given NULL.`,
        );
      return rule;
    }
    if (isPinned(this.#migration, modelRule) || !sketch.hasDiscriminator) {
      if (rule.kind === 'index' && !rule.unique) return rule;
      if (this.#isEveryones(modelRule, sketch)) {
        if (isUnique(rule)) widen(this.#migration, modelRule, sketch.host);
        return rule;
      }
      if (requires && requires !== TYPE)
        weaker.add(`${owner.label}.${requires.name} takes NULL, as it does for the other types in ${sketch.name.id}.`);
      else
        refusals.add(
          `The ${what} can't be limited to ${owner.label} in ${sketch.name.id}. Drop it first, or give every type the same.`,
        );
      return undefined;
    }
    return this.#besideOtherTypes(modelRule, rule, sketch);
  }

  /** Whether a rule with no test of the type has the subjects, and meets the defaults, that it did in the earlier table. */
  meansWhatItDid(rule: Rule, sketch: Sketch): boolean {
    const past = present(sketch.past);
    const isAsBefore = (name: string): boolean =>
      sketch.columns.get(name)?.default === columnOf(past.table, name)?.default &&
      sketch.ormDefaults.get(name) === past.ormDefaults?.get(name);
    const subjects = this.#subjectsOf(rule, sketch);
    const isForAll = subjects.includes(sketch.host);
    return this.#allHave(subjects, rule, sketch) && (isForAll || columnsOf(rule, sketch).every(isAsBefore));
  }

  finish(): void {
    for (const [sketch, substitutions] of this.#substitutions) addSubstitutes(this.#migration, sketch, substitutions);
  }

  async #besideOtherTypes(modelRule: ModelRule, rule: Rule, sketch: Sketch): Promise<Rule | undefined> {
    const { owner, members, requires } = modelRule;
    const { scope, discriminator } = this.#drawing;
    const isUsersOwn = modelRule.isScoped && !modelRule.isUnenforced && modelRule.table.id === sketch.name.id;
    if (!scope && isUsersOwn && this.mayKeepTest && signatureOf(rule) === signatureOf(modelRule.rule))
      return modelRule.stored;
    const subjects = this.#subjectsOf(rule, sketch);
    const isHarmless =
      !requires &&
      subjects.includes(owner) &&
      this.#allHave(subjects, rule, sketch) &&
      ((rule.kind === 'index' && !rule.unique) ||
        isAllOf(sketch, (model) => subjects.some((subject) => isA(model, subject))) ||
        (await new OtherRows(this.#migration, sketch, subjects).pass(rule)));
    // Siblings that share a unique column may each have the same value.
    if (isHarmless && (subjects.length === 1 || !isUnique(rule))) return rule;

    const prefix = `${shortName(owner.label)}_${[...members.values()].map((member) => (member === TYPE ? TYPE : member.name)).join('_')}`;
    const name =
      rule.name ??
      (rule.kind === 'check' ? `${prefix}_${requires ? 'required' : 'check'}` : `${sketch.name.name}_${prefix}_key`);
    if (!scope) {
      const byType = isHarmless || this.#isEveryones(modelRule, sketch) ? discriminator?.column : undefined;
      ensure(this.#substitutions, sketch, () => []).push({
        owner,
        rule: { ...rule, name },
        description: describeRule(modelRule.stored ?? rule, modelRule.table),
        discriminator: byType,
      });
      return undefined;
    }
    if (rule.kind === 'check') return { ...rule, name, body: scopedCheck(scope([owner]), rule.body) };
    const index = asIndex(rule, name);
    return { ...index, where: scopedFilter(scope([owner]), index.where) };
  }

  /** Whether each type in a table has the same rule. */
  #isEveryones(rule: ModelRule, sketch: Sketch): boolean {
    const peers = this.#design.filter(({ signature }) => signature === rule.signature);
    return isAllOf(sketch, (model) => peers.some((peer) => isA(model, peer.owner)));
  }

  /** Deleting a referenced row looks its referrers up with no test of the type, so that index must stay whole. */
  #supportsKey({ rule, table, members, signature }: ModelRule, sketch: Sketch): boolean {
    const [first = ''] = rule.columns;
    const member = members.get(first);
    if (rule.kind !== 'index' || rule.unique || rule.where || !member || !foreignKeyOn(table, first)) return false;
    const sharers = [...sketch.fields].filter(
      ([field, column]) => field !== member && column === columnIn(this.#drawing, sketch, member),
    );
    const hasIt = ([field]: (typeof sharers)[number]): boolean =>
      member !== TYPE && this.#design.some((other) => other.signature === signature.replace(member.slot, field.slot));
    return sharers.every(hasIt);
  }

  /** The topmost models that have a field in each of a rule's columns. With no test of the type, it applies to them. */
  #subjectsOf(rule: Rule, sketch: Sketch): Model[] {
    const columns = columnsOf(rule, sketch);
    const has = (model: Model, name: string): boolean =>
      sketch.key.includes(name) ||
      name === this.#drawing.discriminator?.column ||
      [...sketch.fields].some(([{ owner }, column]) => column === name && isA(model, owner));
    return topmost(sketch.residents.filter((model) => columns.every((name) => has(model, name))));
  }

  #allHave(models: readonly Model[], rule: Rule, sketch: Sketch): boolean {
    const signature = signatureOf(rule);
    const isSame = (other: Rule | undefined): boolean => other !== undefined && signatureOf(other) === signature;
    return models.every((model) =>
      this.#design.some((other) => isA(model, other.owner) && isSame(ruleIn(this.#drawing, sketch, other))),
    );
  }
}
