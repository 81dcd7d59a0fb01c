import { isUnique, whereOf } from '../engines/rule-text.js';
import { words } from '../engines/sql-text.js';
import { ScopeReader, requiredBy } from '../layouts/scope.js';
import type { Model } from '../model/model.js';
import type { Rule } from '../model/table.js';
import { homeOf } from './attributes.js';
import { remark } from './literals.js';

/** A check without the test that limits it to some types. */
export function unscoped({ body }: Rule, { hierarchy }: Model): string {
  return new ScopeReader(hierarchy, hierarchy.storage).check(body)?.rest ?? body;
}

/** A comment's text for a rule that a model can't declare. It names types, whose ids differ between databases. */
export function ruleRemark(rule: Rule, { hierarchy }: Model, nameOf: (model: Model) => string): string {
  const reader = new ScopeReader(hierarchy, hierarchy.storage);
  const scoped = reader.rule(rule);
  const types = scoped?.models.map(nameOf).join(' and ');
  return remark(`In the database${types ? `, for ${types}` : ''}: ${definitionOf(scoped?.rule ?? rule)}`);
}

/** Comments' texts for the rules of a model that the table which it shares does not enforce. */
export function unenforcedRemarks(model: Model): string[] {
  const rules = (homeOf(model).unenforced ?? []).flatMap((each) => (each.model === model ? each.rule : []));
  const required = rules.flatMap((rule) => requiredBy(rule) ?? []);
  return [
    ...(required.length > 0 ? [`NOT NULL (${required.join(', ')})`] : []),
    ...rules.filter((rule) => requiredBy(rule) === undefined).map(definitionOf),
  ].map((definition) => remark(`Left to \`poly check\`: ${definition}`));
}

function definitionOf(rule: Rule): string {
  if (rule.kind === 'check') return `CHECK (${rule.body})`;
  if (rule.kind === 'foreign') return `FOREIGN KEY ${rule.body} REFERENCES ${rule.target}`;
  const where = whereOf(rule);
  return words(isUnique(rule) ? 'UNIQUE' : rule.kind.toUpperCase(), rule.body, where && `WHERE ${where}`);
}
