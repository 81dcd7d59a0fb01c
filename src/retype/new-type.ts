import type { Discovery } from '../discovery/discover.js';
import type { Layout } from '../layouts/layout.js';
import { obstacleToStoring } from '../layouts/storable.js';
import { sole } from '../model/collections.js';
import { PolyError } from '../model/errors.js';
import { classNameOf } from '../model/generic.js';
import { appOf, matchLabel } from '../model/labels.js';
import type { Model } from '../model/model.js';

/** The model of the same hierarchy that `--to` names, by its label or as its class. */
export function findNewType(model: Model, name: string): Model {
  const { models, root } = model.hierarchy;
  const to = sole(matchLabel(models, name)) ?? sole(models.filter((other) => classNameOf(other) === name));
  if (to && to !== model) return to;
  const others = models.filter((other) => other !== model).map(({ label }) => label);
  const advice = [
    ...(others.length > 0 ? [`It has ${others.join(', ')}.`] : []),
    ...(to ? [] : [`A type that has no rows yet must be in the config, as \`${name}: {extends: ${root.label}}\`.`]),
  ];
  throw new PolyError('usage', `--to must name another model of the hierarchy of ${model.label}.`, {
    hint: advice.join(' '),
  });
}

export function refuseUnstorable({ contentTypes, contentTypeLabels }: Discovery, layout: Layout, to: Model): void {
  const { label, tableId, hierarchy } = to;
  const isDjangos = contentTypes !== undefined && label !== tableId && appOf(label) !== undefined;
  const lacksContentType = isDjangos && ![...contentTypeLabels.values()].includes(label);
  const obstacle =
    obstacleToStoring(layout, to) ??
    (hierarchy.key.length === 0 ? 'its hierarchy has no primary key' : undefined) ??
    (lacksContentType ? 'it has no content type yet. `manage.py migrate` makes one' : undefined);
  if (obstacle !== undefined) throw new PolyError('refused', `No object can become ${label}: ${obstacle}.`);
}

/** Discovery reads types from rows, so it may have guessed the new one, and may no longer find an old one. */
export function typeWarnings({ label, value, valueSource, hierarchy }: Model, after: Discovery): string[] {
  const gone = hierarchy.models
    .map((model) => model.label)
    .filter((old) => !after.models.some((model) => model.label === old));
  return [
    ...(valueSource === 'guess'
      ? [
          `No row showed what the discriminator holds for ${label}, so poly wrote "${value ?? ''}". If that is wrong, give its \`value\` in the config.`,
        ]
      : []),
    ...gone.map(
      (old) =>
        `Only its rows showed the type ${old}, and none is left. To use that name again, declare it in the config.`,
    ),
  ];
}
