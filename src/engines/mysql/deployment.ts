import type { Catalog, Rule, Table } from '../../model/table.js';
import { type Action, type Deployment, type Program, type Release, actionsOf, run } from '../deployment.js';
import type { Rebuild, Step } from '../rebuild.js';
import { unionAll } from '../sql.js';
import { tokenize } from '../sql-text.js';
import type { StoredCheck } from './check-triggers.js';
import { text } from './dialect.js';
import type { Flavour } from './flavour.js';
import { guardSteps } from './guards.js';
import { TRIGGER_START, statementsIn } from './joined-statements.js';
import { AS_ANYBODY, AS_MIGRATOR, CLOSE_JOURNAL, JOURNAL, OPEN_JOURNAL, RELEASE_LOCK, takeLock } from './journal.js';
import { outlineOf } from './script.js';
import { settingStatements, timeoutStatement } from './settings.js';
import { Shadows } from './shadows.js';

export function deploymentOf(flavour: Flavour, catalog: () => Catalog): Deployment {
  return {
    vendor: 'mysql',
    foresee: (rebuild) => foreseenTables(rebuild, flavour, catalog()),
    digestOf: (table) =>
      `(SELECT sha2(group_concat(digest ORDER BY digest), 256) FROM (SELECT sha2(line, 256) AS digest FROM (${outlineOf(table, flavour, [])}) o) d)`,
    forAnySession: (sql) =>
      tokenize(sql)
        .filter(({ kind }) => kind === 'name')
        .reduceRight(
          (rest, { start, end, value }) =>
            `${rest.slice(0, start)}\`${value.replaceAll('`', '``')}\`${rest.slice(end)}`,
          sql,
        ),
    program: (release) => program(release, flavour),
  };
}

/** Each foreign key gets a name and an index on its way into the database. */
function foreseenTables(rebuild: Rebuild, flavour: Flavour, catalog: Catalog): Table[] {
  const { tables } = new Shadows(rebuild, flavour, catalog);
  return rebuild.new.map(({ table }, at) => {
    const added = (tables[at]?.table.rules ?? []).filter(
      ({ kind, name }) =>
        kind === 'foreign' ||
        (kind === 'index' && !table.rules.some((rule) => rule.kind === kind && rule.name === name)),
    );
    const kept = table.rules.flatMap((rule): Rule | StoredCheck | [] =>
      rule.kind === 'check'
        ? { ...rule, isTriggered: tables[at]?.triggered.includes(rule) }
        : rule.kind === 'foreign'
          ? []
          : rule,
    );
    return { ...table, rules: [...kept, ...added] };
  });
}

/** What `TableJournal` does with the entries, as a query. It takes a trigger apart as `statementsIn` does. */
function replay(): Action {
  const isTrigger = `instr(statement, ${text(TRIGGER_START)}) = 1`;
  const [first, last] = [1, -1].map((end) => `substring_index(statement, ';\\n', ${end})`) as [string, string];
  const middle = `substring(statement, char_length(${first}) + 3, char_length(statement) - char_length(${first}) - char_length(${last}) - 4)`;
  const parts = [
    [first, 'NULL', isTrigger],
    [`IF(${isTrigger}, ${middle}, statement)`, 'needed', 'TRUE'],
    [last, 'NULL', isTrigger],
    [`concat('DELETE FROM ${JOURNAL} WHERE position = ', position)`, 'NULL', 'TRUE'],
  ].map(
    ([statement = '', needed = '', where = ''], part) =>
      `\n  SELECT phase, position, ${part} AS part, ${statement} AS statement, ${needed} AS needed FROM ${JOURNAL} WHERE ${where}`,
  );
  const order = "phase = 'lift', IF(phase = 'undo', -position, position), part";
  return [
    'compose',
    `SELECT statement, needed FROM (${unionAll(parts)}) e\nWHERE phase IN ('finish', 'undo', 'lift') ORDER BY ${order}`,
  ];
}

function restoring(flavour: Flavour): string {
  const names = [
    ...[...settingStatements(flavour), timeoutStatement(0)].flatMap((sql) => sql.match(/\w+(?= = )/g) ?? []),
    ...['character_set_client', 'character_set_results'],
  ];
  const settings = names.map(
    (name) => `\n  concat('${name} = ', IF(@@${name} REGEXP '^[0-9.]+$', @@${name}, quote(@@${name})))`,
  );
  const statements = [
    text(AS_ANYBODY),
    text(RELEASE_LOCK),
    `concat('SET SESSION ', concat_ws(', ', ${settings.join()}))`,
  ];
  const rows = statements.map((sql, at) => `SELECT ${at} AS position, CONVERT(${sql} USING ascii) AS statement`);
  return `SELECT statement FROM (${unionAll(rows)}) s ORDER BY position`;
}

function program(release: Release, flavour: Flavour): Program {
  const { title, locks, catalog, lockTimeoutSeconds } = release;
  const actions = (steps: readonly Step[]): Action[] =>
    actionsOf(
      steps.flatMap((step): Step[] =>
        step.kind === 'check' ? [step] : statementsIn(step.sql).map((sql) => ({ ...step, sql })),
      ),
    );
  const isDecided = (where = 'TRUE'): string =>
    `EXISTS (SELECT 1 FROM ${JOURNAL} WHERE phase = 'decided' AND ${where})`;
  const settings = [...settingStatements(flavour), AS_MIGRATOR].map(run);
  return {
    restore: restoring(flavour),
    setUp: [
      ['about', 'Set up the connection'],
      ...settings,
      run(timeoutStatement(lockTimeoutSeconds)),
      ['stop if', `NOT ${takeLock(lockTimeoutSeconds)}`, 'Another migration is running.'],
      run(OPEN_JOURNAL),
      [
        'stop if',
        isDecided(`statement <> ${text(title)}`),
        'Another migration is unfinished. Run that one again first.',
      ],
    ],
    isResumed: isDecided(),
    steps: [
      ['about', 'Undo what an interrupted run has left'],
      replay(),
      run(`DELETE FROM ${JOURNAL}`),
      ...actions([...guardSteps(locks, catalog).install, ...release.steps]),
    ],
    finish: [['about', 'Finish what the journal holds'], replay(), ...actions(release.closing), run(CLOSE_JOURNAL)],
    undo: [
      run('ROLLBACK'),
      run('UNLOCK TABLES'),
      // The step may have changed the mode for a trigger.
      ...settings,
      ['stop if', isDecided(), 'The new tables are verified, and have begun to replace the old.'],
      replay(),
      run(CLOSE_JOURNAL),
    ],
    ifLeft: 'No data is lost, but the tables may refuse all writes. Run the migration again to finish it.',
  };
}
