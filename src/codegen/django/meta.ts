import { columnsUsedBy, isUnique, whereOf } from '../../engines/rule-text.js';
import { normalSql, quoteName } from '../../engines/sql-text.js';
import { sole } from '../../model/collections.js';
import { type Rule, primaryKeyOf } from '../../model/table.js';
import { type Attribute, homeOf, isPlainKey, listsColumns } from '../attributes.js';
import { indented, pythonText } from '../literals.js';
import { ruleRemark, unscoped } from '../rule-remarks.js';
import { type FieldNames, conditionCode } from './conditions.js';
import { type Place, call, saysPositive } from './fields.js';

/** Django refuses longer ones. */
const INDEX_NAME = /^[a-z]\w{0,29}$/i;

type Entry = readonly [option: 'unique_together' | 'constraints' | 'indexes', code: string];

const WIDTH = 100;

/** A call with each option on a line of its own, where they do not fit on one. */
function wrapped(name: string, ...options: (string | undefined)[]): string {
  const flat = call(name, ...options);
  const lines = options.flatMap((option) => (option ? `    ${option},` : []));
  return flat.length <= WIDTH ? flat : [`${name}(`, ...lines, ')'].join('\n');
}

/** The lines of a Meta class for those of a table's rules that its fields do not make. */
export function ruleLines(fields: readonly Attribute[], place: Place): string[] {
  const { table, host, names } = place;
  const usable = fields.filter(({ column }) => !column.generated);
  const keyOf: FieldNames = (column) => usable.find((field) => field.column.name === column)?.name;
  // A content type's id is not the same in every database.
  const hasIds = host.hierarchy.storage.discriminator?.contentTypes !== undefined;
  const fieldOf: FieldNames = (column) =>
    hasIds && column === host.hierarchy.storage.discriminator?.column ? undefined : keyOf(column);
  const entries = table.rules
    .filter((rule) => !isImplied(rule, fields, place))
    .map((rule) => ({
      rule,
      entry: rule.kind === 'check' ? check(rule, fieldOf, place) : key(rule, keyOf, fieldOf, place),
    }));
  const lists = (['unique_together', 'constraints', 'indexes'] as const).flatMap((option) => {
    const items = entries.flatMap(({ entry }) => (entry?.[0] === option ? `${entry[1]},`.split('\n') : []));
    return items.length > 0 ? [`${option} = [`, ...indented(items, '    '), ']'] : [];
  });
  const remarks = entries.flatMap(({ rule, entry }) =>
    entry ? [] : `# ${ruleRemark(rule, host, (model) => names.classOf(model))}`,
  );
  return [...lists, ...remarks];
}

function saysJson(check: string, column: string): boolean {
  const valid = `json_valid(${quoteName(column)})`;
  return [valid, `${valid} OR ${quoteName(column)} IS NULL`].map(normalSql).includes(normalSql(check));
}

function isImplied(rule: Rule, fields: readonly Attribute[], place: Place): boolean {
  if (rule.kind === 'check')
    return fields.some(
      ({ type, column, target }) =>
        (type.kind === 'integer' && !target && saysPositive(rule, column.name, place)) ||
        (type.kind === 'json' && saysJson(unscoped(rule, place.host), column.name)),
    );
  if (rule.kind === 'primary') return primaryKeyOf(place.table).length === 1;
  const isPattern = rule.kind === 'index' && rule.name.endsWith('_like');
  return rule.columns.length === 1 && (rule.kind === 'foreign' || isPlainKey(rule) || isPattern);
}

function check(rule: Rule, fieldOf: FieldNames, place: Place): Entry | undefined {
  // Declared, a check that poly added would have to be edited with each of its fields.
  const isSubstitute = homeOf(place.host).substitutes?.includes(rule.name ?? '');
  if (isSubstitute && place.names.subject.dropsRulesWithColumn) return undefined;
  const condition = splitCondition(rule, fieldOf, place) ?? conditionCode(rule.body, fieldOf);
  const name = condition && place.names.ruleName(rule);
  if (!name) return undefined;
  const constraint = place.names.using('import django', 'CheckConstraint');
  return ['constraints', wrapped(constraint, `condition=${condition}`, `name=${name}`)];
}

/** The check that a split reference has one of its columns set, or at most one. */
function splitCondition(rule: Rule, fieldOf: FieldNames, { names, host, table }: Place): string | undefined {
  const { name, body } = rule;
  const added = names.schema.records.splits.find((record) => record.table === table.id)?.added;
  const parts = [...homeOf(host).splits.values()]
    .flatMap((split) => (split.mode === 'split' ? [split.parts.map(({ column }) => column)] : []))
    .filter((columns) => columns.every((column) => columnsUsedBy(rule, table).includes(column)));
  const columns = added?.includes(name ?? '') ? sole(parts) : undefined;
  const only = (set: string | undefined): string =>
    call(
      'models.Q',
      ...(columns ?? []).map((column) => `${fieldOf(column) ?? ''}__isnull=${column === set ? 'False' : 'True'}`),
    );
  return columns && [...columns, ...(body.includes('<=') ? [undefined] : [])].map(only).join(' | ');
}

function key(rule: Rule, keyOf: FieldNames, fieldOf: FieldNames, { names }: Place): Entry | undefined {
  const [fields, where] = [rule.columns.map(keyOf), whereOf(rule)];
  const condition = where && conditionCode(where, fieldOf);
  const isKey = ['primary', 'unique', 'index'].includes(rule.kind) && listsColumns(rule);
  if (!isKey || fields.includes(undefined) || (where && !condition)) return undefined;
  const list = fields.map((field = '') => pythonText(field)).join(', ');
  const isOne = isUnique(rule) || rule.kind === 'primary';
  const isDjangos = rule.kind === 'primary' || rule.name?.endsWith('_uniq') === true;
  const name = (isOne ? !isDjangos : INDEX_NAME.test(rule.name ?? '')) || undefined;
  const named = name && names.ruleName(rule);
  if (where && !named) return undefined;
  if (isOne && !named) return ['unique_together', `(${list})`];
  const options = [`fields=[${list}]`, condition && `condition=${condition}`, named && `name=${named}`];
  return isOne
    ? ['constraints', wrapped('models.UniqueConstraint', ...options)]
    : ['indexes', wrapped('models.Index', ...options)];
}
