import { distinct, sole } from '../../model/collections.js';
import { matchLabel } from '../../model/labels.js';
import { familyOf, isA, lineageOf } from '../../model/lineage.js';
import { defaultTableName, fitName } from '../../model/names.js';
import type { Table } from '../../model/table.js';
import type { Orm } from '../../model/value-type.js';
import type { Config } from '../config.js';
import type { Declaration, Hint, Hints } from '../declaration.js';

/** A model as a fixture's header and the config describe it, before discovery has looked at any row. */
export interface Described {
  readonly label: string;
  readonly aliases: readonly string[];
  parent?: Described;
  readonly children: Described[];
  /** Either may be missing. */
  readonly hint?: Hint;
  readonly declared?: Declaration;
  /** What the two say together. The config comes first. */
  readonly stated: Hint & Declaration;
  /** The id of its table in the layouts that give it one, and the table that has this id now. */
  readonly tableId: string;
  table?: Table;
}

export interface Place {
  readonly tables: ReadonlyMap<string, Table>;
  readonly orm: Orm;
  readonly maxNameLength: number;
}

/** The models of the header and of the config, each with its parent. */
export function describedModels(config: Config, hints: Hints, place: Place): Described[] {
  const hinted = [...new Map(hints.toReversed())].toReversed().map(([label, hint]) => describe(label, place, hint));
  const twinOf = (key: string, { table }: Declaration): Described | undefined =>
    hinted.find(({ label, tableId }) => label === key && (table ?? tableId) === tableId) ??
    sole(matchLabel(hinted, key));
  const declared = [...config.models].map(([key, declaration]) => {
    const twin = twinOf(key, declaration);
    return describe(twin?.label ?? key, place, twin?.hint, declaration, key);
  });
  // A header's model gives way to one of the config's that has its table under another name.
  const others = hinted.filter(
    ({ label, tableId }) => !declared.some((model) => model.label === label || model.tableId === tableId),
  );
  const models = [...declared, ...others];
  for (const model of models) {
    const name = model.stated.extends;
    const parent = typeof name === 'string' ? sole(matchLabel(models, name)) : undefined;
    if (!parent || isA(parent, model)) continue;
    model.parent = parent;
    parent.children.push(model);
  }
  return models;
}

function describe(label: string, place: Place, hint?: Hint, declared?: Declaration, key = label): Described {
  const stated = { ...hint, ...declared, references: { ...hint?.references, ...declared?.references } };
  const usual = fitName(defaultTableName(label, place.orm), place.maxNameLength);
  const tableId = stated.table ?? (place.tables.has(label) ? label : usual);
  const isProxy = declared?.proxy ?? hint?.kind === 'proxy';
  return {
    ...{ label, aliases: [key, tableId], children: [], hint, declared, tableId },
    stated: { ...stated, proxy: isProxy } as Described['stated'],
    table: isProxy ? undefined : place.tables.get(tableId),
  };
}

/** The models whose tables could hold a model's fields, in one layout or another. */
export function possibleHosts(model: Described): Host[] {
  return distinct([...familyOf(model), ...lineageOf(model).toReversed()]).filter(isHost);
}

export type Host = Described & { readonly table: Table };

export const isHost = (model: Described): model is Host => model.table !== undefined;
