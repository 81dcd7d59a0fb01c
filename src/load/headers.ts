import { obstacleTo } from '../discovery/natural-keys.js';
import type { ModelNote } from '../formats/fixture.js';
import { sole } from '../model/collections.js';
import { matchLabel } from '../model/labels.js';
import { findField } from '../model/lineage.js';
import type { Field, Hierarchy, Schema } from '../model/model.js';
import { identityDependencies, isCircular } from '../model/natural-key.js';
import type { OpenInput } from './inputs.js';
import type { Loading } from './loading.js';
import type { Problems } from './problems.js';

export function notesIn(inputs: readonly OpenInput[]): [label: string, note: ModelNote][] {
  return inputs.flatMap(({ header }) => [...header.models]);
}

type Mark = 'separateIds' | 'namedByTable' | 'dangling';

/** How records are to be matched: as the headers say, and otherwise by the keys that this database shows. */
export function matchingRules(
  inputs: readonly OpenInput[],
  schema: Schema,
  problems: Problems,
  { hasDjangoStyle }: Pick<Loading, 'hasDjangoStyle'>,
): Pick<Loading, 'keys' | 'byName' | Mark> {
  const hierarchyOf = (label: string): Hierarchy | undefined => sole(matchLabel(schema.models, label))?.hierarchy;
  const stated = new Map<Hierarchy, readonly Field[]>();
  for (const { name: file, header } of inputs) {
    for (const [label, names] of header.naturalKeys) {
      const hierarchy = hierarchyOf(label);
      // A record of a model that is not here is an error of its own.
      if (!hierarchy) continue;
      const fields = names.flatMap((name) => findField(hierarchy.root, name) ?? []);
      const earlier =
        stated.get(hierarchy) ?? (hierarchy.naturalKey?.source === 'types' ? hierarchy.naturalKey.fields : undefined);
      const fault =
        fields.length < names.length
          ? `${hierarchy.root.label} has no field "${names.find((name) => !findField(hierarchy.root, name)) ?? ''}"`
          : earlier && earlier.map(({ slot }) => slot).join() !== fields.map(({ slot }) => slot).join()
            ? `this load matches it by ${earlier.map(({ name }) => name).join(', ')} already`
            : isCircular(hierarchy, new Map([...stated, [hierarchy, fields]]))
              ? 'it leads back to itself through references'
              : obstacleTo(hierarchy, fields);
      if (fault === undefined) stated.set(hierarchy, fields);
      else problems.add({ file, line: 1, model: label, message: `the header's natural key can't be used: ${fault}` });
    }
  }
  problems.throwAny();

  const types = schema.hierarchies.filter(({ naturalKey }) => naturalKey?.source === 'types');
  // Within a stated key, a reference to a model with no stated key is an id, whatever key this database has for it.
  const declared = hasDjangoStyle
    ? schema.hierarchies.filter(({ naturalKey }) => naturalKey && naturalKey.source !== 'constraint')
    : types;
  const outer = [...stated.values(), ...declared.map(({ naturalKey }) => naturalKey?.fields ?? [])];
  const byId = new Set(outer.flatMap(identityDependencies).filter((hierarchy) => !declared.includes(hierarchy)));
  const own = schema.hierarchies.flatMap((hierarchy) =>
    hierarchy.naturalKey && !byId.has(hierarchy) ? [[hierarchy, hierarchy.naturalKey.fields] as const] : [],
  );
  const marked = (mark: Mark): Set<Hierarchy> =>
    new Set(notesIn(inputs).flatMap(([label, note]) => (note[mark] ? (hierarchyOf(label) ?? []) : [])));
  return {
    keys: new Map([...own, ...stated]),
    byName: new Set([...stated.keys(), ...types]),
    separateIds: marked('separateIds'),
    namedByTable: marked('namedByTable'),
    dangling: marked('dangling'),
  };
}
