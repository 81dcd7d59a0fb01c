import { PolyError } from './errors.js';
import { type Inference, adviceOn, isWeak } from './inferences.js';
import { familyOf } from './lineage.js';
import type { Model, Schema } from './model.js';
import { didYouMean } from './wording.js';

interface Labelled {
  readonly label: string;
  readonly aliases: readonly string[];
  readonly inferred?: readonly Inference[];
}

/** "flat" for "estate.flat", "Dog" for "Zoo::Dog". */
export function bareName(label: string): string {
  return label.replace(/^.*(\.|::|\\)(?=.)/s, '');
}

/** "estate" for "estate.flat". */
export function appOf(label: string): string | undefined {
  return label.includes('.') ? label.slice(0, label.lastIndexOf('.')) : undefined;
}

/** The candidates that a name fits best: by exact label, by label in any case, by alias, then by bare name. */
export function matchLabel<T extends Labelled>(candidates: readonly T[], name: string): T[] {
  const lower = name.toLowerCase();
  const tests: ((candidate: T) => boolean)[] = [
    ({ label }) => label === name,
    ({ aliases }) => aliases.includes(name),
    ({ label }) => label.toLowerCase() === lower,
    ({ aliases }) => aliases.some((alias) => alias.toLowerCase() === lower),
    ({ label }) => bareName(label).toLowerCase() === lower,
  ];
  for (const test of tests) {
    const matches = candidates.filter(test);
    if (matches.length > 0) return matches;
  }
  return [];
}

/** Why a name does not lead to exactly one model. */
export function explainLabel(candidates: readonly Labelled[], name: string): string {
  const matches = matchLabel(candidates, name).map(({ label }) => label);
  if (matches.length > 1) return `"${name}" could be ${matches.join(' or ')}. Give the full label.`;
  if (candidates.length === 0)
    return 'The database has no tables. Create them first, with your migrations or its schema.';
  const names = candidates.flatMap(({ label }) => [label, bareName(label)]);
  const [advice] = candidates.flatMap(({ label, inferred = [] }) =>
    inferred.filter((one) => isWeak(one) && one.subtypes?.includes(name)).map((one) => ` ${adviceOn(label, one)}`),
  );
  return `There is no model "${name}".${advice ?? didYouMean(name, names)}`;
}

export function findModel(schema: Schema, name: string): Model {
  const [model, ...others] = matchLabel(schema.models, name);
  if (model && others.length === 0) return model;
  throw new PolyError('usage', explainLabel(schema.models, name), { hint: 'Run `poly inspect` to list the models.' });
}

/** The models that some names stand for, or all of them, and those that `exclude` does. */
export function chooseModels(
  schema: Schema,
  { models = [], exclude = [] }: { models?: readonly string[]; exclude?: readonly string[] },
): { wanted: Model[]; excluded: Set<Model> } {
  const named = (names: readonly string[]): Set<Model> => new Set(names.flatMap((name) => findModels(schema, name)));
  return { wanted: [...(models.length > 0 ? named(models) : schema.models)], excluded: named(exclude) };
}

/** The models of an app, or one model, with their descendants. An app wins over a model's bare name. */
export function findModels(schema: Schema, name: string): Model[] {
  const lower = name.toLowerCase();
  const isLabel = schema.models.some(({ label }) => label.toLowerCase() === lower);
  const app = isLabel ? [] : schema.models.filter(({ label }) => appOf(label)?.toLowerCase() === lower);
  return (app.length > 0 ? app : [findModel(schema, name)]).flatMap(familyOf);
}
