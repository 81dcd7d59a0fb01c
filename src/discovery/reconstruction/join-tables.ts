import { distinct, present, sole } from '../../model/collections.js';
import { bareName, matchLabel } from '../../model/labels.js';
import { isA, lineageOf } from '../../model/lineage.js';
import { fitName, shortName } from '../../model/names.js';
import { type ForeignKey, type Table, foreignKeysOf } from '../../model/table.js';
import type { Placement } from '../layout-records.js';
import { type Described, type Host, type Place, possibleHosts } from './described-models.js';

// This reads back what migrate/join-tables.ts makes, and must follow its names.

/** A field that may be a many-to-many field. */
export interface List {
  readonly owner: Described;
  readonly name: string;
  readonly target?: string;
}

export interface FoundJoins {
  readonly list: List;
  readonly target: Described | undefined;
  readonly joins: Placement['joins'];
}

interface Candidate {
  readonly list: List;
  readonly table: Table;
  readonly host: Host;
  readonly from: ForeignKey;
  readonly to: ForeignKey;
  /** The place of the table's name among those that it could have. The lowest is the likeliest. */
  readonly rank: number;
}

/** Finds the join tables of each list. */
export function findJoins(lists: readonly List[], models: readonly Described[], place: Place): FoundJoins[] {
  const hostOf = (id: string): Described | undefined => models.find(({ table }) => table?.id === id);
  const pairs = [...place.tables.values()].filter(isPair);
  const candidates = lists.flatMap((list) => candidatesFor(list, pairs, hostOf, place)).sort((a, b) => a.rank - b.rank);
  const chosen: Candidate[] = [];
  for (const next of candidates) {
    const isRival = ({ list, table, from, to }: Candidate): boolean =>
      table === next.table || (list === next.list && from.target === next.from.target && to.target === next.to.target);
    if (!chosen.some(isRival)) chosen.push(next);
  }
  return distinct(chosen.map(({ list }) => list)).map((list) => {
    const own = chosen.filter((candidate) => candidate.list === list);
    const hosts = own.flatMap(({ to }) => hostOf(to.target) ?? []);
    const stated = list.target === undefined ? undefined : sole(matchLabel(models, list.target));
    const target =
      stated ?? (hosts[0] && lineageOf(hosts[0]).findLast((above) => hosts.every((host) => isA(host, above))));
    const lower = (model: Described, host: Described): string => (isA(host, model) ? host : model).label;
    const joins = own.map(({ table, host, from, to }) => ({
      ...{ model: list.owner.label, field: list.name, reference: target?.label ?? to.target, table: table.id },
      ...{ owner: lower(list.owner, host), ownerColumn: present(from.columns[0]) },
      target: target ? lower(target, hostOf(to.target) ?? target) : to.target,
      targetColumn: present(to.columns[0]),
    }));
    return { list, target, joins };
  });
}

function isPair(table: Table): boolean {
  const keys = foreignKeysOf(table);
  return keys.length === 2 && table.columns.length <= 3 && keys.every(({ columns }) => columns.length === 1);
}

function candidatesFor(
  list: List,
  pairs: readonly Table[],
  hostOf: (id: string) => Described | undefined,
  { orm, maxNameLength }: Place,
): Candidate[] {
  const { owner, name } = list;
  const nameOf = ({ label }: Described): string => (orm === 'django' ? bareName(label) : shortName(label));
  const hosts = possibleHosts(owner);
  return pairs.flatMap((table) => {
    const position = ({ columns }: ForeignKey): number => table.columns.findIndex((c) => c.name === columns[0]);
    // Where both sides are one table, the owner's column starts with "from_", or else comes first.
    const order = (key: ForeignKey): number => (key.columns[0]?.startsWith('from_') ? -1 : position(key));
    const keys = foreignKeysOf(table).toSorted((a, b) => order(a) - order(b));
    return keys.flatMap((from, at) => {
      const [host, to] = [hosts.find((model) => model.table.id === from.target), present(keys[1 - at])];
      if (!host) return [];
      const other = hostOf(to.target);
      const fields = other ? [`${name}_${nameOf(other)}`, name] : [name];
      const prefixes = [`${host.table.name}_${nameOf(owner)}`, bareName(owner.tableId), host.table.name, nameOf(owner)];
      const names = [...prefixes.flatMap((prefix) => fields.map((field) => `${prefix}_${field}`)), name];
      const rank = names.findIndex((each) => fitName(each, maxNameLength).toLowerCase() === table.name.toLowerCase());
      return rank === -1 ? [] : { list, table, host, from, to, rank };
    });
  });
}
