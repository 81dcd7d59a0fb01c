import { Args, Flags } from '@oclif/core';
import { CONFLICT_MODES } from '../src/load/loading.js';
import { PolyCommand } from '../src/terminal/command.js';
import { loadLines } from '../src/terminal/load-text.js';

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
    'dry-run': Flags.boolean({ summary: 'Report what would change, and change nothing.' }),
  };
  static override examples = [
    'poly load fixtures.json',
    'poly load seeds/ --on-conflict skip',
    'poly dump --natural-keys --db old.sqlite3 | poly load - --db postgres://localhost/new',
  ];

  async run(): Promise<void> {
    const { argv, flags } = await this.parse(Load);
    const { load } = await import('../src/load/load.js');
    const result = await load({
      ...this.targetOf(flags),
      inputs: (argv as string[]).map((path) => (path === '-' ? { name: 'stdin', stream: process.stdin } : path)),
      onConflict: flags['on-conflict'],
      dryRun: flags['dry-run'],
    }).finally(() => {
      // A load that stops early would otherwise wait for the rest of its input.
      if (argv.includes('-')) process.stdin.destroy();
    });
    this.report(result, process.stderr, () => loadLines(result));
  }
}
