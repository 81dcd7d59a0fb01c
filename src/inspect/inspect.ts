import { countRows } from '../check/findings.js';
import { discover } from '../discovery/discover.js';
import { type Target, withTarget } from '../discovery/target.js';
import { withTransaction } from '../engines/connect.js';
import type { Engine } from '../engines/engine.js';
import { genericTypesIn } from '../layouts/generic-types.js';
import { openLayout } from '../layouts/open-layout.js';
import { dropDoubtfulReferences, mayLeadInto } from '../layouts/reference-evidence.js';
import { storedTargets } from '../layouts/targets.js';
import { distinct, groupBy } from '../model/collections.js';
import { configLine, inferenceText, isStrong } from '../model/inferences.js';
import { findModels } from '../model/labels.js';
import { ownFieldsOf } from '../model/lineage.js';
import type { Field, Hierarchy, ManyToMany, Model, Schema } from '../model/model.js';
import type { Watched } from '../model/progress.js';
import { type LayoutName, hostOf, tablesOf } from '../model/storage.js';
import type { Orm } from '../model/value-type.js';
import { type Suggestion, suggestHierarchies } from './suggestions.js';

export interface InspectOptions extends Target, Watched {
  /** An app or a model. The default is every model. */
  readonly model?: string;
}

export interface Inspection {
  readonly database: string;
  /** The framework whose spelling of values and names poly follows, and whether it inferred that from the tables. */
  readonly orm: { readonly name: Orm; readonly inferred: boolean };
  /** A plain table is a hierarchy of one model. */
  readonly hierarchies: readonly HierarchyReport[];
  /** Things that hold data which poly does not read. */
  readonly unsupported: readonly string[];
  readonly suggestions: readonly Suggestion[];
}

export interface HierarchyReport {
  readonly root: string;
  /** Null for a plain table. */
  readonly layout: LayoutName | null;
  readonly discriminator: string | null;
  readonly key: readonly string[];
  readonly naturalKey: readonly string[] | null;
  /** Parents first. */
  readonly models: readonly ModelReport[];
}

export interface ModelReport {
  readonly label: string;
  readonly parent: string | null;
  /** The table that holds its own fields. Null for a parent in the abstract layout. */
  readonly table: string | null;
  readonly proxy: boolean;
  /** The condition that its rows meet, where that is how their type is told. */
  readonly when?: string;
  /** A subclass's own natural key. */
  readonly naturalKey?: readonly string[];
  /** The field that is its table's primary key in `mti`, where that is not its link to the parent. */
  readonly ownKey?: string;
  /** The objects of exactly this model. Null where the role may not read them all. */
  readonly count: number | null;
  readonly fields: readonly FieldReport[];
  /** `targets` are the models that its rows name. */
  readonly generic: readonly { readonly type: string; readonly id: string; readonly targets: readonly string[] }[];
  readonly referencedBy: readonly { readonly model: string; readonly field: string; readonly manyToMany: boolean }[];
  /** The texts of its strong inferences. */
  readonly inferred: readonly string[];
  readonly inferences: readonly InferenceReport[];
}

export interface InferenceReport {
  /** Commands act on a strong inference. A weak one is only a suggestion. */
  readonly strength: 'strong' | 'weak';
  readonly claim: string;
  readonly reason: string;
  /** The setting of the config that decides it, such as `extends`. */
  readonly setting: string;
  /** The line under `models` in the config that turns a strong inference off, or a weak one on. */
  readonly config: string;
}

export interface FieldReport {
  readonly name: string;
  /** The column's SQL type, or "many-to-many". */
  readonly type: string;
  readonly references: string | null;
}

/** Describes the models that poly finds in a database. */
export function inspect(options: InspectOptions = {}): Promise<Inspection> {
  return withTarget(options, (engine, config) =>
    withTransaction(engine, { purpose: 'read', lockTimeout: options.lockTimeout }, async () => {
      const schema = await discover(engine, config);
      const models = options.model === undefined ? schema.models : findModels(schema, options.model);
      const chosen = distinct(models.map((model) => model.hierarchy));
      await dropDoubtfulReferences(
        engine,
        schema,
        (reference) =>
          chosen.includes(reference.owner.hierarchy) || (!reference.generic && mayLeadInto(reference, chosen)),
      );
      const inbound = groupBy(schema.models.flatMap(ownMembers), ({ reference }) => reference?.model);
      const hierarchies: HierarchyReport[] = [];
      for (const [done, hierarchy] of chosen.entries()) {
        options.onProgress?.({ task: 'Inspecting', unit: 'steps', done, total: chosen.length });
        hierarchies.push(await describe(engine, schema, hierarchy, inbound));
      }
      const suggestions = suggestHierarchies(schema).filter((suggestion) =>
        suggestion.models.some(({ label }) => models.some((model) => model.label === label)),
      );
      const orm = { name: schema.orm, inferred: config.orm === undefined };
      return { database: engine.description, orm, hierarchies, unsupported: schema.catalog.unsupported, suggestions };
    }),
  );
}

function ownMembers(model: Model): (Field | ManyToMany)[] {
  return [...ownFieldsOf(model), ...model.manyToMany];
}

async function describe(
  engine: Engine,
  schema: Schema,
  hierarchy: Hierarchy,
  inbound: ReadonlyMap<Model | undefined, readonly (Field | ManyToMany)[]>,
): Promise<HierarchyReport> {
  const { root, storage, key, naturalKey } = hierarchy;
  const layout = openLayout(hierarchy, engine.dialect);
  const homes = [...storage.homes.values()];
  const models: ModelReport[] = [];
  for (const model of hierarchy.models) {
    const members = ownMembers(model).filter(
      (field) => 'joins' in field || field.reference !== undefined || !key.includes(field),
    );
    models.push({
      label: model.label,
      parent: model.parent?.label ?? null,
      table: hostOf(storage, model)?.tableId ?? null,
      proxy: model.proxy,
      ...(storage.conditions && model.when !== undefined && { when: model.when }),
      ...(model.ownKey && { ownKey: model.ownKey.field.name }),
      ...(model.naturalKey && { naturalKey: model.naturalKey.fields.map(({ name }) => name) }),
      count: homes.some(({ table }) => table.restricted) ? null : await countRows(engine, layout.read(model, key)),
      fields: members.map((field) => ({
        name: field.name,
        type: 'joins' in field ? 'many-to-many' : field.column.sqlType,
        references: field.reference?.model.label ?? null,
      })),
      generic: await describeGeneric(engine, schema, model),
      referencedBy: (inbound.get(model) ?? []).map((field) => ({
        model: field.owner.label,
        field: field.name,
        manyToMany: 'joins' in field,
      })),
      inferred: model.inferred.filter(isStrong).map(inferenceText),
      inferences: model.inferred.map((inference) => ({
        strength: isStrong(inference) ? 'strong' : 'weak',
        claim: inference.claim,
        reason: inference.reason,
        setting: inference.setting[0],
        config: configLine(inference),
      })),
    });
  }
  return {
    root: root.label,
    layout: hierarchy.models.length > 1 ? storage.layout : null,
    discriminator: homes.some(({ hasDiscriminator }) => hasDiscriminator)
      ? (storage.discriminator?.column ?? null)
      : null,
    key: key.map(({ name }) => name),
    naturalKey: naturalKey?.fields.map(({ name }) => name) ?? null,
    models,
  };
}

async function describeGeneric(engine: Engine, schema: Schema, model: Model): Promise<ModelReport['generic']> {
  const reports = [];
  for (const generic of model.generic) {
    const { type, id } = generic;
    const tables = [model, type.reference?.model ?? model].flatMap(({ hierarchy }) => tablesOf(hierarchy.storage));
    const rows = openLayout(model.hierarchy, engine.dialect).readFamily(model, [type]);
    const { known } = tables.some(({ restricted }) => restricted)
      ? { known: [] }
      : await genericTypesIn(engine, schema, generic, rows, storedTargets(engine.dialect));
    reports.push({ type: type.name, id: id.name, targets: distinct(known.map((named) => named.model.label)).sort() });
  }
  return reports;
}
