import type { Header } from '../formats/fixture.js';
import { openLayout } from '../layouts/open-layout.js';
import { obstacleToStoring } from '../layouts/storable.js';
import { ensure, sole } from '../model/collections.js';
import { bareName, explainLabel, matchLabel } from '../model/labels.js';
import type { Model } from '../model/model.js';
import { stemOf } from '../model/names.js';
import type { Loading } from './loading.js';
import { RecordError } from './styles/style.js';

const MAX_NEW_TYPES = 1000;

/** Finds the model that a record names, and makes the subtypes that only a fixture knows of. */
export class Types {
  readonly #loading: Loading;
  readonly #added = new Map<string, Model>();
  readonly #found = new Map<Header | undefined, Map<string, Model | null>>();

  constructor(loading: Loading) {
    this.#loading = loading;
  }

  /** The model that a label means in a file with this header. */
  find(label: string, header?: Header): Model | undefined {
    const known = ensure(this.#found, header, () => new Map<string, Model | null>());
    return ensure(known, label, () => this.#search(label, header) ?? null) ?? undefined;
  }

  named(label: string, header?: Header): Model {
    const model = this.find(label, header);
    if (!model) throw new RecordError(explainLabel(this.#loading.schema.models, label), { isGeneral: true });
    return model;
  }

  /** By label, or as the class or the table that it is named like. */
  like(name: string, among: readonly Model[] = this.#loading.schema.models): Model | undefined {
    const stem = stemOf(name);
    const byStem = (): Model[] =>
      among.filter(({ label, tableId }) =>
        [label, bareName(label), bareName(tableId)].some((other) => stemOf(other) === stem),
      );
    const byValue = among.filter(
      ({ value, hierarchy }) => value === name && !hierarchy.storage.discriminator?.contentTypes,
    );
    return sole(matchLabel(among, name)) ?? sole(byValue) ?? sole(byStem());
  }

  /** The subtype whose discriminator holds this value. */
  withValue(parent: Model, value: string | null): Model {
    return (
      parent.hierarchy.models.find((model) => model.value === value) ?? this.proxy(parent, value ?? parent.label, value)
    );
  }

  proxy(parent: Model, label: string, value: Model['value']): Model {
    return ensure(this.#added, JSON.stringify([parent.label, label, value]), () => {
      if (this.#added.size === MAX_NEW_TYPES) {
        const column = parent.hierarchy.storage.discriminator?.column ?? '';
        throw new RecordError(
          `${column} has too many values to be types. Say \`discriminator: null\` for ${parent.label} in the config`,
          { isGeneral: true },
        );
      }
      const number = this.#loading.schema.models.length + this.#added.size + 1;
      const own = { children: [], fields: [], manyToMany: [], generic: [] };
      return { ...parent, ...own, label, value, valueSource: 'rows', number, parent, proxy: true, abstract: undefined };
    });
  }

  /** Why objects of a model can't be stored here. */
  obstacleTo(model: Model): string | undefined {
    return obstacleToStoring(openLayout(model.hierarchy, this.#loading.engine.dialect), model);
  }

  #search(label: string, header: Header | undefined): Model | undefined {
    const { models } = this.#loading.schema;
    const note = header?.models.get(label);
    let rootLabel = label;
    for (let step = 0; step < (header?.models.size ?? 0); step++)
      rootLabel = header?.models.get(rootLabel)?.extends ?? rootLabel;
    const rootNote = header?.models.get(rootLabel);
    // A subtype is named after a value, which another table here may hold as well.
    const roots = models.filter(({ parent }) => !parent);
    const root =
      rootNote && (roots.find(({ tableId }) => tableId === rootNote.table) ?? sole(matchLabel(roots, rootLabel)));
    const inHierarchy = root && (label === rootLabel ? root : sole(matchLabel(root.hierarchy.models, label)));
    const model =
      inHierarchy ??
      sole(matchLabel(root ? models.filter((other) => other.hierarchy.storage.homes.has(other)) : models, label));

    // What only rows showed of a discriminator here is no reason to change the value that the fixture's rows had.
    const discriminator = model?.hierarchy.storage.discriminator;
    const isSameColumn =
      discriminator?.added === false && !discriminator.contentTypes && discriminator.column === rootNote?.discriminator;
    const value = note?.value === undefined && note?.extends ? label : note?.value;
    return model && isSameColumn && value !== undefined && model.valueSource !== 'config'
      ? this.withValue(model, value)
      : model;
  }
}
