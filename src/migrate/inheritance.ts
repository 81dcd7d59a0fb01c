import { describeRule, signatureOf } from '../engines/rule-text.js';
import { present } from '../model/collections.js';
import { familyOf } from '../model/lineage.js';
import type { Model } from '../model/model.js';
import { type Home, hostOf } from '../model/storage.js';
import type { Rule, Table } from '../model/table.js';
import { breachesOf } from './breaches.js';
import { type ModelRule, rulesIn } from './design.js';
import type { Migration } from './migration.js';
import type { Sketch } from './sketch.js';

/** Refuses to rebuild a table that inherits from any but that of its own model's parent, since the link would be lost. */
export function checkInheritance({ hierarchy: { storage }, refusals }: Migration, table: Table): void {
  const model = [...storage.homes].find(([, home]) => home.table === table)?.[0];
  const parent = storage.layout === 'abstract' && model?.parent ? hostOf(storage, model.parent) : undefined;
  for (const id of (table.inherits ?? []).filter((other) => other !== parent?.tableId))
    refusals.add(
      `The table ${table.id} inherits from ${id}, which is not its model's parent. Detach it first, with NO INHERIT.`,
    );
}

/** A rule that only a parent's own table has comes to hold for its subtypes' objects, which must then meet it. */
export function checkWidenedRules(migration: Migration, design: readonly ModelRule[]): void {
  const { hierarchy, refusals, notes, faults } = migration;
  const { storage } = hierarchy;
  const stored = storage.layout === 'abstract' ? rulesIn(hierarchy, storage) : [];
  for (const modelRule of stored.length > 0 ? design : []) {
    const { owner, rule, table, signature } = modelRule;
    const hosts = familyOf(owner).filter((model) => storage.homes.has(model));
    if (!storage.homes.has(owner) || hosts.length < 2) continue;
    const what = describeRule(modelRule.stored ?? rule, table);
    const isEverywhere = hosts.every((host) =>
      stored.some((other) => other.owner === host && other.signature === signature),
    );
    if (rule.tail?.includes('NO INHERIT'))
      refusals.add(`The ${what} is for its own rows only, and would apply to those of its subtypes. Drop it first.`);
    else if (!isEverywhere && (rule.kind !== 'index' || rule.unique)) {
      notes.add(`The ${what} now holds for the objects of its subtypes too.`);
      faults.push(...breachesOf(migration, modelRule, owner));
    }
  }
}

/** Separate tables that inherited from each other do so again. A child must call each inherited check what its parent does. */
export function withInheritance(sketches: readonly Sketch[], homes: ReadonlyMap<Model, Home>): Map<Model, Home> {
  const result = new Map(homes);
  const pastOf = (model: Model): Table | undefined => sketches.find(({ host }) => host === model)?.past?.table;
  for (const [host, home] of homes) {
    const above = host.parent && hostOf({ homes }, host.parent);
    if (!above || !(pastOf(host) ? pastOf(host)?.inherits : pastOf(above)?.inherited)) continue;
    const parent = present(result.get(above)).table;
    const checks = parent.rules.filter(({ kind }) => kind === 'check');
    const rules = home.table.rules.map((rule): Rule => {
      const at = checks.findIndex((check) => signatureOf(check) === signatureOf(rule));
      return at === -1 ? rule : ({ ...rule, name: present(checks.splice(at, 1)[0]).name } as Rule);
    });
    result.set(host, { ...home, table: { ...home.table, rules, inherits: [parent.id] } });
  }
  return result;
}
