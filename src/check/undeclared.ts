import { subtypeColumns } from '../layouts/foreign-values.js';
import type { Fault, Layout } from '../layouts/layout.js';
import { identifyingFields } from '../layouts/referrals.js';
import { present } from '../model/collections.js';
import { type Evidence, adviceAbout } from '../model/inferences.js';
import { withKeyedModels } from '../model/lineage.js';
import type { Hierarchy, Model, Schema } from '../model/model.js';
import { abridged } from '../model/wording.js';

// Discovery makes the best of the rows as they are, and so explains away some of the faults that a check looks for.

const declarationOf = ({ label, parent }: Model): string => `\`${label}: {extends: ${present(parent).label}}\``;

/** The rows whose discriminator names a type that the config's list of them lacks. */
export function unlistedTypes(layout: Layout): Fault[] {
  const { models, root, storage } = layout.hierarchy;
  return models
    .filter(({ missingFrom }) => missingFrom === 'config')
    .map((model) => ({
      kind: 'unknown-type',
      model: root,
      description: `whose ${present(storage.discriminator).column} is "${abridged(model.value ?? '')}", which the config does not list`,
      remedy: `Correct them, or add ${declarationOf(model)} to it.`,
      select: layout.read(model, identifyingFields(layout.hierarchy)),
    }));
}

/** The types that came after the last migration, where it depends on their parents which values are theirs. */
export function warningsOfNewTypes(layout: Layout): string[] {
  const columns = subtypeColumns(layout).filter(({ column }) => !column.generated);
  return layout.hierarchy.models
    .filter(({ missingFrom }) => missingFrom === 'record')
    .flatMap((model) => {
      const parent = present(model.parent);
      const defaulted = columns.filter(({ others, isDefault }) => isDefault !== undefined && others.includes(model));
      if (defaulted.length === 0 && !parent.parent) return [];
      const names = defaulted.map(({ column }) => column.name).join(', ');
      return (
        `${model.label} is new since the last migration, and is taken to extend ${parent.label}` +
        `${names && `, so that the default in ${names} is no value of its own`}. ` +
        `Name its parent under \`models\` in the config, as in \`${model.label}: {extends: ${parent.label}, proxy: true}\`.`
      );
    });
}

/** The weak inferences that faulty rows could be the cause of. */
const MAY_HIDE_FAULTS: readonly Evidence[] = [
  'shared key with rows that do not fit',
  'reference with ids that lead nowhere',
];

export function warningsOfGuesses({ models }: Schema, hierarchies: readonly Hierarchy[]): string[] {
  const types = hierarchies.flatMap(({ models }) => models.filter(({ missingFrom }) => missingFrom === 'tables'));
  return [
    ...adviceAbout(withKeyedModels(models, hierarchies), ({ evidence }) => MAY_HIDE_FAULTS.includes(evidence)).map(
      (advice) => `${advice} A check then lists the rows at fault.`,
    ),
    ...types.map(
      (model) =>
        `Only rows of ${model.hierarchy.root.label} show the type "${abridged(model.value ?? '')}", and no table does. ` +
        `If it is no mistake, add ${declarationOf(model)} to the config.`,
    ),
  ];
}
