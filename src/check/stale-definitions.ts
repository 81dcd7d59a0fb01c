import type { Discovery } from '../discovery/discover.js';
import { recordOf } from '../discovery/layout-records.js';
import { rulesWithTypeIds } from '../discovery/recorded-rules.js';
import { DEFAULTS_TRIGGER } from '../engines/rebuild.js';
import { ScopeReader } from '../layouts/scope.js';
import { present } from '../model/collections.js';
import type { Hierarchy } from '../model/model.js';
import { counted } from '../model/wording.js';
import { type Finding, SAMPLES } from './findings.js';
import type { Repair } from './repair.js';

const REMEDY = '`poly check --fix` rebuilds the table as a migration to this layout would make it today.';

/** What poly 0.1.0 left in a shared table, and what goes wrong once its columns or its content types change. */
export function staleDefinitions({ records }: Discovery, hierarchy: Hierarchy): Finding[] {
  const { storage } = hierarchy;
  const reader = new ScopeReader(hierarchy, storage);
  const record = recordOf(records, hierarchy);
  return [...storage.homes].flatMap(([{ label }, home]) => {
    const { id, name, columns, scopesDefaults } = home.table;
    const finding = (kind: string, names: readonly string[], message: string): Finding[] =>
      names.length === 0
        ? []
        : [{ kind, model: label, count: names.length, samples: names.slice(0, SAMPLES), message, remedy: REMEDY }];
    const withIds =
      record?.version === 1 && storage.discriminator?.contentTypes
        ? [
            ...rulesWithTypeIds(hierarchy, storage, record, home).map(({ rule }) => present(rule.name)),
            ...columns
              .filter(({ generated }) => generated && reader.value(generated.expression))
              .map(({ name }) => name),
          ]
        : [];
    return [
      ...finding(
        'stale-trigger',
        scopesDefaults ? [DEFAULTS_TRIGGER + name] : [],
        `1 trigger on ${id} from an earlier poly, which can turn values into NULL`,
      ),
      ...finding(
        'stale-type-ids',
        withIds,
        `${counted(withIds.length, 'definition')} in ${id} with content type ids, which a flush or a copy changes`,
      ),
    ];
  });
}

export function replacementOf({ kind, model, count, samples }: Finding): Repair {
  const names = `${samples.join(', ')}${count > samples.length ? ', …' : ''}`;
  const purpose = kind === 'stale-trigger' ? `without the trigger ${names}` : `with no content type id in ${names}`;
  return { kind, model, count, message: `rebuild the table ${purpose}` };
}
