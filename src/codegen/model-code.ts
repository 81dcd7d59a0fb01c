import { type Discovery, discover } from '../discovery/discover.js';
import { type Target, withTarget } from '../discovery/target.js';
import { withTransaction } from '../engines/connect.js';
import { type Forecast, forecast } from '../migrate/forecast.js';
import { chosenHierarchies } from '../migrate/plan-layout.js';
import type { ReferenceMode } from '../migrate/migration.js';
import { planMigration } from '../migrate/plan.js';
import { dropDoubtfulReferences } from '../layouts/reference-evidence.js';
import { findModel } from '../model/labels.js';
import { keyAndFieldsOf } from '../model/lineage.js';
import type { Hierarchy, Model } from '../model/model.js';
import type { LayoutName } from '../model/storage.js';
import { djangoModels } from './django/models.js';
import type { OrmName } from './orms.js';
import { sequelizeModels } from './sequelize/models.js';
import { subjectOf } from './subject.js';

export interface ModelCodeOptions extends Target {
  readonly orm: OrmName;
  /** Only this model's hierarchy, and the models that refer to it. */
  readonly model?: string;
  /** The layout to write for. The default is the current one. */
  readonly to?: LayoutName;
  /** With `to`: for every hierarchy. */
  readonly all?: boolean;
  readonly references?: ReferenceMode;
}

/** Writes an ORM's models for a database's tables, as they are or as a migration would leave them. It only reads. */
export function modelCode(options: ModelCodeOptions): Promise<{ code: string }> {
  const { orm, model, all, to, references = 'split', lockTimeout } = options;
  return withTarget(options, (engine, config) =>
    withTransaction(engine, { purpose: 'read', lockTimeout }, async () => {
      let state: Forecast = { engine, schema: await discover(engine, config) };
      await dropDoubtfulReferences(engine, state.schema);
      const label = model === undefined ? undefined : findModel(state.schema, model).label;
      if (to !== undefined) {
        const goal = { to, references, view: false, portable: false };
        // Each is planned on the result of the last, since they may have tables in common.
        for (const { root } of chosenHierarchies(state.schema, { model, all })) {
          const { hierarchy } = findModel(state.schema, root.label);
          state = await forecast(state, config, await planMigration(state.engine, state.schema, hierarchy, goal));
        }
      }
      const { schema } = state;
      const hierarchies = label === undefined ? schema.hierarchies : around(schema, findModel(schema, label).hierarchy);
      const subject = await subjectOf(state, hierarchies);
      return { code: orm === 'django' ? djangoModels(subject) : sequelizeModels(subject) };
    }),
  );
}

/** A model that refers to a hierarchy is written differently for each of its layouts. */
function around({ hierarchies }: Discovery, center: Hierarchy): Hierarchy[] {
  const targetsOf = (model: Model): Model[] => [
    ...[...keyAndFieldsOf(model), ...model.manyToMany].flatMap(({ reference }) => reference?.model ?? []),
    ...model.generic.flatMap(({ values }) => [...(values?.values() ?? [])]),
  ];
  const refersToIt = ({ models }: Hierarchy): boolean =>
    models.flatMap(targetsOf).some(({ hierarchy }) => hierarchy === center);
  return hierarchies.filter((other) => other === center || (center.models.length > 1 && refersToIt(other)));
}
