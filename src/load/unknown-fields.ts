import { adviceAbout, isWeak } from '../model/inferences.js';
import { fieldsAndListsOf, findField } from '../model/lineage.js';
import type { Model } from '../model/model.js';
import { closest } from '../model/wording.js';

function namesOf(model: Model): string[] {
  return fieldsAndListsOf(model).map(({ name }) => name);
}

export function explainField(model: Model, name: string): string {
  const { models, storage } = model.hierarchy;
  if ([name, `${name}_id`].includes(storage.discriminator?.column ?? '')) return 'leave it out: "model" gives the type';
  const parent = model.hierarchy.key[0]?.reference?.model;
  const [advice] = adviceAbout([model], (inference) => isWeak(inference) && inference.setting[0] === 'extends');
  if (advice !== undefined && parent && findField(parent, name))
    return `unknown field. It belongs to ${parent.label}. ${advice}`;
  const suggestion = closest(name, [...namesOf(model), ...models.flatMap(namesOf)]);
  if (suggestion === undefined) return 'unknown field';
  const owner = namesOf(model).includes(suggestion)
    ? undefined
    : models.find((other) => namesOf(other).includes(suggestion));
  if (owner && suggestion === name) return `unknown field. It belongs to ${owner.label}`;
  return `unknown field. Did you mean "${suggestion}"${owner ? `, a field of ${owner.label}` : ''}?`;
}

/** Whether any type of the model's hierarchy has a field of this name. */
export function isRelativesField({ hierarchy }: Model, name: string): boolean {
  return hierarchy.models.some((other) => findField(other, name) ?? namesOf(other).includes(name));
}
