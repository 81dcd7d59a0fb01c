import { defaultOf } from '../layouts/foreign-values.js';
import { scopedCheck, scopedFilter } from '../layouts/scope.js';
import { ensure, present } from '../model/collections.js';
import { isA, topmost } from '../model/lineage.js';
import type { Model } from '../model/model.js';
import { shortName } from '../model/names.js';
import { type Rule, columnOf, foreignKeyOn, foreignKeysOf, sameNames } from '../model/table.js';
import { breachesOf } from './breaches.js';
import { type Member, type ModelRule, TYPE, rulesIn } from './design.js';
import type { Migration } from './migration.js';
import { nameIn } from './namer.js';
import {
  asIndex,
  columnsUsedBy,
  describeRule,
  isUnique,
  needsConstraint,
  signatureOf,
  whereOf,
  withColumns,
} from '../engines/rule-text.js';
import { OtherRows } from './other-rows.js';
import { type Drawing, type Sketch, isAllOf } from './sketch.js';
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

const usesType = ({ members }: ModelRule): boolean => [...members.values()].includes(TYPE);

/** A check that no one model has all the columns of. With no discriminator, that is how a table keeps its types apart. */
function spansSiblings({ rule, members }: ModelRule): boolean {
  const owners = [...members.values()].flatMap((member) => (member === TYPE ? [] : member.owner));
  return (
    rule.kind === 'check' &&
    !owners.some((deepest) => owners.every((owner) => isA(deepest, owner))) &&
    owners.length > 1
  );
}

/**
 * Puts each of the hierarchy's rules on the new tables. Where other types share the table, a subtype's rule is the first
 * of these that is possible: as it is, since their rows pass it anyway; limited by a test of the type; or a substitute.
 */
export class RulePlacer {
  readonly #migration: Migration;
  readonly #drawing: Drawing;
  readonly #design: readonly ModelRule[];
  /** The rules of the target layout as it was, which are restored as they were where they still apply. */
  readonly #past: ModelRule[];
  readonly #substitutions = new Map<Sketch, Substitution[]>();

  constructor(migration: Migration, drawing: Drawing, design: readonly ModelRule[]) {
    const { hierarchy } = migration;
    const past = drawing.history.find(({ layout }) => layout === drawing.layout);
    this.#migration = migration;
    this.#drawing = drawing;
    this.#past = past ? rulesIn(hierarchy, past) : [];
    // Separate tables drop the discriminator, and its rules wait in the last layout that had it.
    const isDormant = hierarchy.storage.layout === 'abstract' && hierarchy.storage.discriminator?.added === false;
    const joined = isDormant ? drawing.history.find(({ layout }) => layout !== 'abstract') : undefined;
    const revived = [
      ...(joined ? rulesIn(hierarchy, joined).filter(usesType) : []),
      ...(drawing.conditions ? this.#past.filter(spansSiblings) : []),
    ];
    this.#design = [
      ...design.filter((rule) => !revived.some(({ signature }) => signature === rule.signature)),
      ...revived,
    ];
  }

  async placeAll(): Promise<void> {
    for (const rule of this.#design) {
      const sketches = this.#asBefore(rule, this.#sketchesFor(rule));
      const [only] = sketches;
      const keepsApart =
        rule.copies &&
        only?.hasDiscriminator &&
        this.#migration.hierarchy.storage.separateIds &&
        !this.#precedentOf(rule, only);
      if (keepsApart) for (const copy of rule.copies ?? []) await this.#place(copy, only);
      else for (const sketch of sketches) await this.#place(rule, sketch);
      this.#noteChange(rule, sketches, { keepsApart: keepsApart === true });
    }
    for (const sketch of this.#drawing.sketches)
      addSubstitutes(this.#migration, sketch, this.#substitutions.get(sketch) ?? []);
  }

  #nameOf(member: Member, sketch: Sketch): string | undefined {
    if (member === TYPE) return sketch.hasDiscriminator ? this.#drawing.discriminator?.column : undefined;
    return sketch.fields.get(member) ?? sketch.key[this.#migration.hierarchy.key.indexOf(member)];
  }

  #sketchesFor(rule: ModelRule): Sketch[] {
    const { layout, sketches } = this.#drawing;
    const fits = (sketch: Sketch): boolean =>
      [...rule.members.values()].every((member) => this.#nameOf(member, sketch) !== undefined);
    const holding = sketches.filter(({ host, residents }) =>
      layout === 'abstract' ? isA(host, rule.owner) || residents.includes(rule.owner) : isA(rule.owner, host),
    );
    const fitting = holding.filter(fits);
    const isWhole = layout === 'abstract' ? fitting.length === holding.length : fitting.length > 0;
    if (!isWhole) this.#explainMisfit(rule);
    return layout === 'abstract' ? fitting : fitting.slice(-1);
  }

  /** A rule that a parent's own table had by itself goes back to that table alone. Checks are always inherited. */
  #asBefore(rule: ModelRule, sketches: Sketch[]): Sketch[] {
    const own = sketches.find(({ host }) => host === rule.owner);
    if (!own || rule.rule.kind === 'check' || !this.#precedentOf(rule, own)) return sketches;
    const isLacking = (sketch: Sketch): boolean => sketch.past !== undefined && !this.#precedentOf(rule, sketch);
    const hasItsOwn = ({ host }: Sketch): boolean =>
      this.#design.some(({ owner, signature }) => owner === host && signature === rule.signature);
    return sketches.some((sketch) => sketch !== own && (isLacking(sketch) || hasItsOwn(sketch))) ? [own] : sketches;
  }

  #explainMisfit(rule: ModelRule): void {
    const { refusals, notes } = this.#migration;
    const what = describeRule(rule.stored ?? rule.rule, rule.table);
    const isPlainIndex = rule.rule.kind === 'index' && !rule.rule.unique;
    if (usesType(rule) && rule.members.size === 1) {
      if (isUnique(rule.rule))
        this.#migration.weaker.add(`The ${what} goes with the discriminator, so a type can have several objects.`);
      return;
    }
    if (this.#migration.hierarchy.storage.conditions && spansSiblings(rule))
      this.#migration.weaker.add(
        `The ${what} compares the columns of several types, so it goes until they share a table again.`,
      );
    else if (usesType(rule) && isPlainIndex) notes.add(`The ${what} goes with the discriminator.`);
    else refusals.add(`The ${what} uses columns that would not be in one table. Drop it first.`);
  }

  #noteChange(rule: ModelRule, sketches: readonly Sketch[], { keepsApart }: { keepsApart: boolean }): void {
    const { weaker } = this.#migration;
    if (!isUnique(rule.rule) && rule.rule.kind !== 'exclusion') return;
    const what = describeRule(rule.stored ?? rule.rule, rule.table);
    const isDivided =
      sketches.length > 1 ||
      (this.#drawing.layout !== 'sti' && this.#design.some((other) => other !== rule && other.stored === rule.stored));
    if (isDivided && !rule.copies) weaker.add(`The ${what} holds within each table, and no more across them.`);
    if (rule.copies && !keepsApart && this.#migration.hierarchy.storage.separateIds) this.#widen(rule, rule.owner);
  }

  #widen(rule: ModelRule, model: Model): void {
    const { notes, faults } = this.#migration;
    notes.add(`The ${describeRule(rule.stored ?? rule.rule, rule.table)} now holds across all of ${model.label}.`);
    faults.push(...breachesOf(this.#migration, rule, model));
  }

  #precedentOf({ signature, owner }: ModelRule, sketch: Sketch): ModelRule | undefined {
    const applies = (past: ModelRule): boolean =>
      past.owner === owner || (past.owner === sketch.host && !past.isScoped && isA(sketch.host, owner));
    const matches = this.#past.filter(
      (past) => past.table === sketch.past?.table && past.signature === signature && applies(past),
    );
    const isUsable = ({ members }: ModelRule): boolean =>
      [...members].every(([column, member]) => this.#nameOf(member, sketch) === column);
    return matches.find(isUsable);
  }

  /** The rule over a new table's columns, if that has them all. */
  #ruleIn({ rule, members }: ModelRule, sketch: Sketch): Rule | undefined {
    const names = [...members].flatMap(([column, member]) => {
      const name = this.#nameOf(member, sketch);
      return name === undefined ? [] : [[column, name] as const];
    });
    return names.length === members.size ? withColumns(rule, new Map(names)) : undefined;
  }

  async #place(modelRule: ModelRule, sketch: Sketch): Promise<void> {
    const precedent = this.#precedentOf(modelRule, sketch);
    if (precedent) this.#past.splice(this.#past.indexOf(precedent), 1);
    const rule = present(this.#ruleIn(modelRule, sketch));
    const needsScope = !isAllOf(sketch, (model) => isA(model, modelRule.owner));
    const isOwnKey = (precedent ?? modelRule).stored?.kind === 'primary';
    if (isOwnKey && sketch.rules.some(({ kind, columns }) => kind === 'primary' && sameNames(columns, rule.columns)))
      return;
    const required = modelRule.requires && present(this.#nameOf(modelRule.requires, sketch));

    if (
      required !== undefined &&
      (!needsScope || (precedent && this.#allRequire(sketch, required))) &&
      !precedent?.stored &&
      (precedent || !modelRule.stored || modelRule.isScoped)
    ) {
      const column = present(sketch.columns.get(required));
      const earlier = modelRule.table.id === sketch.name.id ? columnOf(modelRule.table, required) : undefined;
      const { notNullName, notNullComment } = column.notNullName === undefined ? (earlier ?? column) : column;
      sketch.columns.set(required, { ...column, notNull: true, notNullName, notNullComment });
      return;
    }
    const stored = precedent?.stored;
    const isVerbatim = stored && rule.kind !== 'foreign' && this.#stillFits(precedent, rule, sketch);
    const placed = isVerbatim
      ? { ...stored, comment: rule.comment ?? stored.comment }
      : needsScope
        ? await this.#limited(modelRule, rule, sketch)
        : rule;
    if (!placed) return;
    const name = stored
      ? stored.name
      : placed.name === rule.name && this.#drawing.layout === 'abstract'
        ? rule.name && nameIn(sketch.name, modelRule.table, rule.name)
        : placed.name;
    const named = { ...placed, name: name ?? (placed.kind === 'index' ? placed.name : undefined) } as Rule;
    // Siblings that share a column each bring its foreign key and its index.
    const isRepeat =
      needsScope &&
      sketch.rules.some((other) => signatureOf(other) === signatureOf(named) && (!stored || other.name === named.name));
    if (!isRepeat) sketch.rules.push(named);
  }

  /** Whether a rule as the table once had it would apply to just the types that have it now. */
  #stillFits(precedent: ModelRule, rule: Rule, sketch: Sketch): boolean {
    if (precedent.isUnenforced) return false;
    if (precedent.isScoped) return !this.#drawing.discriminator?.contentTypes && !this.#hasGrown(precedent);
    return (
      !sketch.hasDiscriminator || usesType(precedent) || this.#allHave(this.#subjectsOf(rule, sketch), rule, sketch)
    );
  }

  /** The topmost models that have a field in each of a rule's columns. With no test of the type, it applies to them. */
  #subjectsOf(rule: Rule, sketch: Sketch): Model[] {
    const columns = columnsUsedBy(rule, { ...sketch.name, columns: [...sketch.columns.values()], rules: [] });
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
      this.#design.some((other) => isA(model, other.owner) && isSame(this.#ruleIn(other, sketch))),
    );
  }

  /** Whether every row of a table gets a value in this column: its default, or that of a required field. */
  #allRequire(sketch: Sketch, column: string): boolean {
    const owners = this.#design.flatMap(({ owner, requires }) =>
      requires && this.#nameOf(requires, sketch) === column ? owner : [],
    );
    const hasDefault = defaultOf(present(sketch.columns.get(column)), this.#migration.engine.dialect) !== undefined;
    return isAllOf(
      sketch,
      (model) => hasDefault || owners.some((owner) => isA(model, owner)) || this.#migration.counts.get(model) === 0,
    );
  }

  /** Whether a model has descendants that an old scope does not name. */
  #hasGrown({ owner, stored }: ModelRule): boolean {
    const text = `${stored?.body ?? ''} ${(stored && whereOf(stored)) ?? ''}`;
    const isNamed = ({ value }: Model): boolean =>
      typeof value !== 'string' || text.includes(value.replaceAll("'", "''"));
    return !this.#migration.hierarchy.models.every(
      (model) => !isA(model, owner) || model.abstract === true || isNamed(model),
    );
  }

  /** The rule for a table that also has the rows of types which it is not for. */
  async #limited(modelRule: ModelRule, rule: Rule, sketch: Sketch): Promise<Rule | undefined> {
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
        if (isUnique(rule)) this.#widen(modelRule, sketch.host);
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

  async #besideOtherTypes(modelRule: ModelRule, rule: Rule, sketch: Sketch): Promise<Rule | undefined> {
    const { owner, members, requires } = modelRule;
    const { scope, discriminator } = this.#drawing;
    const subjects = this.#subjectsOf(rule, sketch);
    const isHarmless =
      !requires &&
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
      ensure(this.#substitutions, sketch, () => []).push({ owner, rule: { ...rule, name }, discriminator: byType });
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
      ([field, column]) => field !== member && column === this.#nameOf(member, sketch),
    );
    const hasIt = ([field]: (typeof sharers)[number]): boolean =>
      member !== TYPE && this.#design.some((other) => other.signature === signature.replace(member.slot, field.slot));
    return sharers.every(hasIt);
  }
}
