import { Args, Flags } from '@oclif/core';
import { CONFLICT_MODES } from '../src/load/conflict-modes.js';
import { MATCH_MODES } from '../src/load/match-modes.js';
import { PolyCommand } from '../src/terminal/command.js';
import { loadLines } from '../src/terminal/load-text.js';
import { printable } from '../src/values/printable.js';
import { DATE_ORDERS, DECIMAL_MARKS } from '../src/values/notation.js';

export default class Load extends PolyCommand {
  static override summary = 'Load fixtures in one transaction: all of their objects, or none.';
  static override strict = false;
  static override args = {
    file: Args.string({ required: true, ignoreStdin: true, description: 'Files, folders, or - for stdin.' }),
  };
  static override flags = {
    'on-conflict': Flags.option({
      options: CONFLICT_MODES,
      default: 'update' as const,
      summary: 'What to do with a record that matches a stored object.',
    })(),
    match: Flags.option({
      options: MATCH_MODES,
      summary: 'Which key finds the stored object of a record that has both a pk and a natural key.',
    })(),
    'dry-run': Flags.boolean({ summary: 'Report what would change, and change nothing.' }),
    'no-rebuild': Flags.boolean({
      summary: 'Never rebuild indexes and foreign keys. A large load is slower, but others can read throughout.',
    }),
    'no-triggers': Flags.boolean({
      summary: 'Keep triggers from changing any row, as a restore needs. Foreign keys are still checked.',
    }),
    ignorenonexistent: Flags.boolean({
      char: 'i',
      summary: 'Pass over the models and fields that the database does not have.',
    }),
    model: Flags.string({
      helpValue: 'MODEL',
      summary: "The model of records that do not name their own. The default is the file's name.",
    }),
    'type-field': Flags.string({
      helpValue: 'NAME',
      summary: "The field or column that holds each flat record's type.",
    }),
    encoding: Flags.string({
      helpValue: 'NAME',
      summary: 'The encoding of files that have no byte-order mark, such as windows-1250.',
    }),
    timezone: Flags.string({
      helpValue: 'ZONE',
      summary: 'The zone of times that have none, such as Europe/Paris. The default is UTC.',
    }),
    decimal: Flags.option({ options: DECIMAL_MARKS, summary: 'The decimal mark, where a file does not show it.' })(),
    'date-order': Flags.option({
      options: DATE_ORDERS,
      summary: 'Whether 03/04/2024 has the day or the month first.',
    })(),
  };
  static override examples = [
    'poly load fixtures.json',
    'poly load seeds/ --on-conflict skip',
    'poly load listings.csv --model flat --timezone Europe/Paris',
    'poly dump --natural-keys --db old.sqlite3 | poly load - --db postgres://localhost/new',
  ];

  async run(): Promise<void> {
    const { argv, flags } = await this.parse(Load);
    const { load } = await import('../src/load/load.js');
    const options = {
      ...this.targetOf(flags),
      inputs: (argv as string[]).map((path) => (path === '-' ? { name: 'stdin', stream: process.stdin } : path)),
      onConflict: flags['on-conflict'],
      match: flags.match,
      dryRun: flags['dry-run'],
      rebuild: !flags['no-rebuild'],
      triggers: !flags['no-triggers'],
      ignoreNonexistent: flags.ignorenonexistent,
      model: flags.model,
      typeField: flags['type-field'],
      encoding: flags.encoding,
      timezone: flags.timezone,
      decimal: flags.decimal,
      dateOrder: flags['date-order'],
    };
    const result = await this.watch(({ onProgress, say }) =>
      load({ ...options, onProgress, onNotice: (message) => say([printable(message)]) }),
    ).finally(() => {
      // A load that stops early would otherwise wait for the rest of its input.
      if (argv.includes('-')) process.stdin.destroy();
    });
    this.report(result, process.stderr, () => loadLines(result));
  }
}
