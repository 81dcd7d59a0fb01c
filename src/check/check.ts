import { discover } from '../discovery/discover.js';
import { type Target, withTarget } from '../discovery/target.js';
import { withTransaction } from '../engines/connect.js';
import { openLayout } from '../layouts/open-layout.js';
import { tablesUsedBy } from '../model/lineage.js';
import { type Finding, findFaults, naturalKeyFaults, unreadableRows } from './findings.js';

export interface CheckResult {
  readonly findings: readonly Finding[];
}

/** Finds the rows that would stop a dump or a migration. It changes nothing. */
export function check(options: Target = {}): Promise<CheckResult> {
  return withTarget(options, (engine, config) =>
    withTransaction(engine, { purpose: 'read', lockTimeout: options.lockTimeout }, async () => {
      const { hierarchies } = await discover(engine, config);
      await engine.lock(tablesUsedBy(hierarchies), 'read');
      const faults = hierarchies.flatMap((hierarchy) => [
        ...unreadableRows(openLayout(hierarchy, engine.dialect)),
        ...(hierarchy.naturalKey ? naturalKeyFaults(hierarchy, hierarchy.naturalKey.fields, engine.dialect) : []),
      ]);
      return { findings: await findFaults(engine, faults) };
    }),
  );
}
