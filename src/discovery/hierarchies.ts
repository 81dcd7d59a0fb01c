import { entryOf, present, sole } from '../model/collections.js';
import { familyOf, isA } from '../model/lineage.js';
import type { Field, Hierarchy, Model, OwnKey } from '../model/model.js';
import { className, fitName, freeName, shortName, withoutId } from '../model/names.js';
import { type Home, type LayoutName, conditionsOf } from '../model/storage.js';
import { columnOf, foreignKeyOn, idBeside, primaryKeyOf } from '../model/table.js';
import { byText } from '../model/wording.js';
import { open } from './building.js';
import { type Claim, claimColumns, keyColumnsOf, tableOf } from './claims.js';
import { djangoTypeOf } from './django.js';
import { type Draft, type Survey, complain } from './draft.js';
import { hasOwnKey } from './own-keys.js';
import { expectedTableName } from './table-names.js';
import { widest } from './widening.js';

/** Hands out the numbers that stand for models and fields in SQL. */
export interface Numbering {
  models: number;
  fields: number;
}

/** Makes the models of one hierarchy, with their fields but not yet their references. */
export function buildHierarchy(
  survey: Survey,
  root: Draft,
  numbering: Numbering,
  drafts: Map<Model, Draft>,
): Hierarchy {
  for (const draft of familyOf(root)) draft.children.sort(byText(({ label }) => label));
  const family = familyOf(root);
  const hosts = family.filter(({ table }) => table);
  const hierarchy = open({} as Hierarchy);
  const models = new Map<Draft, Model>();
  const modelOf = (draft: Draft): Model => present(models.get(draft));

  for (const draft of family) {
    const parent = draft.parent && modelOf(draft.parent);
    const { label, aliases, inferred, conflicts, obstacles, abstract, when, missingFrom } = draft;
    const expected = fitName(
      expectedTableName(survey, draft, tableOf(present(hosts[0]))),
      survey.engine.dialect.maxNameLength,
    );
    const model: Model = {
      value: root.discriminator || draft.value !== undefined ? draft.value : futureValue(survey, draft),
      ...{ label, aliases, inferred, conflicts, obstacles, abstract, when, missingFrom, hierarchy, parent },
      ...{ children: [], fields: [], manyToMany: [], generic: [] },
      valueSource: draft.declared.value !== undefined ? 'config' : draft.valueIsGuessed ? 'guess' : 'rows',
      number: ++numbering.models,
      proxy: !draft.table && draft.proxy === true,
      tableId: draft.table?.id ?? draft.tableId ?? idBeside(tableOf(present(hosts[0])), expected),
    };
    if (parent) open(parent).children = [...parent.children, model];
    models.set(draft, model);
    drafts.set(model, draft);
  }

  const makeField = (claim: Claim, name: string): Field => {
    const columns = [...claim.columns].map(([holder, column]) => present(columnOf(tableOf(holder), column)));
    const column = widest(columns) ?? present(columns[0]);
    return {
      name,
      column,
      slot: `f${++numbering.fields}`,
      owner: modelOf(claim.owner),
      type: survey.orm === 'django' && !survey.engine.dialect.hasAllTypes ? djangoTypeOf(column) : column.type,
    };
  };
  const keyClaims = keyClaimsOf(survey, root, hosts);
  const claims = claimColumns(survey, root);
  const names = nameClaims([...keyClaims, ...claims]);
  const fields = new Map(claims.map((claim) => [claim, makeField(claim, present(names.get(claim)))]));
  for (const [draft, model] of models)
    open(model).fields = [...fields].flatMap(([claim, field]) => (claim.owner === draft ? field : []));
  for (const [draft, model] of models) open(model).ownKey = ownKeyOf(draft, model);

  const homeOf = (host: Draft): Home => ({
    table: tableOf(host),
    key: keyColumnsOf(host),
    splits: new Map(),
    hasDiscriminator:
      (host === root || root.separateTables === true) &&
      columnOf(tableOf(host), root.discriminator?.column ?? '') !== undefined,
    columns: new Map(
      [...fields].flatMap(([{ columns }, field]) => (columns.has(host) ? [[field, present(columns.get(host))]] : [])),
    ),
  });
  const layout: LayoutName = root.separateTables ? 'abstract' : hosts.length > 1 ? 'mti' : 'sti';
  return Object.assign(hierarchy, {
    root: modelOf(root),
    models: [...models.values()],
    key: keyClaims.map((claim) => makeField(claim, present(names.get(claim)))),
    storage: {
      layout,
      homes: new Map(hosts.map((host) => [modelOf(host), homeOf(host)])),
      discriminator: root.discriminator,
      conditions: root.hasConditions ? conditionsOf([...models.values()]) : undefined,
      separateIds: layout === 'abstract' && (root.record?.separateIds ?? true),
    },
  });
}

/** As its table shows it, or as the record does in the layouts where no table can. */
function ownKeyOf(draft: Draft, { fields, label, aliases }: Model): OwnKey | undefined {
  if (draft.link) {
    const field = fields.find(({ column }) => column.name === sole(primaryKeyOf(tableOf(draft))));
    return field && hasOwnKey(draft) ? { field, link: present(draft.link[0]) } : undefined;
  }
  const remembered = draft.record?.models.find((model) => [label, ...aliases].includes(model.label))?.ownKey;
  const field = fields.find(({ name }) => name === remembered?.field);
  return remembered && field && { field, link: remembered.link };
}

/** What a discriminator would hold for a model, if a migration added one. */
function futureValue({ orm }: Survey, { label, parent }: Draft): string | null {
  if (orm !== 'rails') return label;
  return parent ? className(label) : null;
}

function keyClaimsOf(survey: Survey, root: Draft, hosts: readonly Draft[]): Claim[] {
  const holders = root.separateTables ? hosts : [root];
  const key = keyColumnsOf(present(holders[0]));
  const claims = key.map((column, at) => ({
    owner: root,
    name: Object.entries(root.declared.columns ?? {}).find(([, declared]) => declared === column)?.[0],
    columns: new Map(
      holders.flatMap((holder) =>
        keyColumnsOf(holder).length === key.length ? [[holder, present(keyColumnsOf(holder)[at])] as const] : [],
      ),
    ),
  }));
  const agree = ({ columns }: Claim): boolean =>
    columns.size === holders.length &&
    widest([...columns].map(([holder, name]) => present(columnOf(tableOf(holder), name)))) !== undefined;
  if (root.children.length > 0 && (key.length === 0 || !claims.every(agree))) {
    const tables = holders.map((holder) => tableOf(holder).id).join(', ');
    complain(
      survey,
      root.configKey ?? root.label,
      undefined,
      `the tables of a hierarchy need primary keys of one type: check ${tables}`,
    );
  }
  return claims;
}

/** Names each field after its column, less the `_id` of a reference, and so that no object has two of one name. */
function nameClaims(claims: readonly Claim[]): Map<Claim, string> {
  const names = new Map(claims.flatMap((claim) => (claim.name === undefined ? [] : [[claim, claim.name] as const])));
  const related = (a: Claim, b: Claim): boolean => a !== b && (isA(a.owner, b.owner) || isA(b.owner, a.owner));
  for (const claim of claims.filter(({ name }) => name === undefined)) {
    const [holder, column] = present([...claim.columns][0]);
    const others = claims.filter((other) => related(claim, other));
    const isTaken = (name: string): boolean => others.some((other) => names.get(other) === name);
    const short = withoutId(column);
    const { references } = claim.owner.declared;
    const isReference =
      foreignKeyOn(tableOf(holder), column) ?? entryOf(references, column) ?? entryOf(references, short);
    const shortIsFree = !isTaken(short) && !others.some((other) => [...other.columns.values()].includes(short));
    const name = isReference && shortIsFree ? short : column;
    names.set(claim, isTaken(name) ? freeName(`${shortName(claim.owner.label)}_${name}`, Infinity, isTaken) : name);
  }
  return names;
}
