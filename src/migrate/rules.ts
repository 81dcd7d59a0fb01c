import { describeRule, isUnique, signatureOf, whereOf } from '../engines/rule-text.js';
import { defaultOf } from '../layouts/foreign-values.js';
import { present } from '../model/collections.js';
import { isA } from '../model/lineage.js';
import type { Model } from '../model/model.js';
import { type Rule, columnOf, deletesRows, sameNames } from '../model/table.js';
import { type ModelRule, TYPE, rulesIn } from './design.js';
import type { Migration } from './migration.js';
import { nameIn } from './namer.js';
import { SharedRules, widen } from './shared-rules.js';
import { type Drawing, type Sketch, columnIn, isAllOf, ruleIn } from './sketch.js';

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

/** Puts each of the hierarchy's rules on the new tables, as it was there before if it still fits. */
export class RulePlacer {
  readonly #migration: Migration;
  readonly #drawing: Drawing;
  readonly #design: readonly ModelRule[];
  /** The rules of the target layout as it was, which are restored as they were where they still apply. */
  readonly #past: ModelRule[];
  readonly #shared: SharedRules;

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
    this.#shared = new SharedRules(migration, drawing, this.#design);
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
      this.#noteCascade(rule, sketches);
      this.#noteChange(rule, sketches, { keepsApart: keepsApart === true });
    }
    this.#shared.finish();
    this.#noteDropped();
  }

  /** An ORM that remakes a shared table drops the constraints that its models don't declare, and says nothing. */
  #noteDropped(): void {
    const { hierarchy, notes } = this.#migration;
    if (hierarchy.storage.layout !== 'sti') return;
    for (const { owner, stored, table, signature } of this.#past) {
      const isConstraint = stored && (stored.kind === 'check' || isUnique(stored));
      if (isConstraint && owner.parent && !this.#design.some((other) => other.signature === signature))
        notes.add(`The ${describeRule(stored, table)} was dropped in the single table, so it is not restored.`);
    }
  }

  #sketchesFor(rule: ModelRule): Sketch[] {
    const { layout, sketches } = this.#drawing;
    const fits = (sketch: Sketch): boolean =>
      [...rule.members.values()].every((member) => columnIn(this.#drawing, sketch, member) !== undefined);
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

  #noteCascade({ rule, stored, table }: ModelRule, sketches: readonly Sketch[]): void {
    const child = sketches.find(({ host }) => host.parent);
    if (this.#drawing.layout !== 'mti' || this.#migration.hierarchy.storage.layout === 'mti') return;
    if (!child || rule.kind !== 'foreign' || !deletesRows(rule)) return;
    this.#migration.weaker.add(
      `The ${describeRule(stored ?? rule, table)} cascades to ${child.name.id} alone, and leaves the object's rows in its parents' tables. ` +
        'Have the application delete such objects first, or give the field to the root in the config.',
    );
  }

  #noteChange(rule: ModelRule, sketches: readonly Sketch[], { keepsApart }: { keepsApart: boolean }): void {
    const { weaker } = this.#migration;
    if (!isUnique(rule.rule) && rule.rule.kind !== 'exclusion') return;
    const what = describeRule(rule.stored ?? rule.rule, rule.table);
    const isDivided =
      sketches.length > 1 ||
      (this.#drawing.layout !== 'sti' && this.#design.some((other) => other !== rule && other.stored === rule.stored));
    if (isDivided && !rule.copies) weaker.add(`The ${what} holds within each table, and no more across them.`);
    if (rule.copies && !keepsApart && this.#migration.hierarchy.storage.separateIds)
      widen(this.#migration, rule, rule.owner);
  }

  #precedentOf({ signature, owner }: ModelRule, sketch: Sketch): ModelRule | undefined {
    const applies = (past: ModelRule): boolean =>
      past.owner === owner || (past.owner === sketch.host && !past.isScoped && isA(sketch.host, owner));
    const matches = this.#past.filter(
      (past) => past.table === sketch.past?.table && past.signature === signature && applies(past),
    );
    const isUsable = ({ members }: ModelRule): boolean =>
      [...members].every(([column, member]) => columnIn(this.#drawing, sketch, member) === column);
    return matches.find(isUsable);
  }

  async #place(modelRule: ModelRule, sketch: Sketch): Promise<void> {
    const precedent = this.#precedentOf(modelRule, sketch);
    if (precedent) this.#past.splice(this.#past.indexOf(precedent), 1);
    const rule = present(ruleIn(this.#drawing, sketch, modelRule));
    const needsScope = !isAllOf(sketch, (model) => isA(model, modelRule.owner));
    const isOwnKey = (precedent ?? modelRule).stored?.kind === 'primary';
    if (isOwnKey && sketch.rules.some(({ kind, columns }) => kind === 'primary' && sameNames(columns, rule.columns)))
      return;
    const required = modelRule.requires && present(columnIn(this.#drawing, sketch, modelRule.requires));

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
        ? await this.#shared.limit(modelRule, rule, sketch)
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
      sketch.rules.some(
        (other) => signatureOf(other) === signatureOf(named) && (!isVerbatim || other.name === named.name),
      );
    if (!isRepeat) sketch.rules.push(named);
  }

  /** Whether a rule as the table once had it would apply to just the types that have it now. */
  #stillFits(precedent: ModelRule, rule: Rule, sketch: Sketch): boolean {
    if (precedent.isUnenforced) return false;
    if (precedent.isScoped) return this.#shared.mayKeepTest && !this.#hasGrown(precedent);
    return !sketch.hasDiscriminator || usesType(precedent) || this.#shared.meansWhatItDid(rule, sketch);
  }

  /** Whether every row of a table gets a value in this column: its default, or that of a required field. */
  #allRequire(sketch: Sketch, column: string): boolean {
    const owners = this.#design.flatMap(({ owner, requires }) =>
      requires && columnIn(this.#drawing, sketch, requires) === column ? owner : [],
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
}
