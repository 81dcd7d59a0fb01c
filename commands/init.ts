import { Flags } from '@oclif/core';
import { PolyCommand } from '../src/terminal/command.js';
import { printable } from '../src/terminal/style.js';

const TOUR = [
  '',
  'Now try:',
  '  poly load fixtures.json',
  '  poly dump --natural-keys',
  '  poly migrate-layout --to=sti',
];

export default class Init extends PolyCommand {
  static override summary = 'Write what poly finds as a commented config, or set up an example.';
  static override flags = {
    example: Flags.boolean({
      exclusive: ['db', 'config', 'print', 'force'],
      summary: 'Make a SQLite database of real estate in this folder, and fixtures for it.',
    }),
    'from-django': Flags.string({
      exclusive: ['db', 'example'],
      helpValue: 'COMMAND',
      summary: "Ask a Django project for what its tables can't show. COMMAND runs its manage.py.",
    }),
    print: Flags.boolean({ summary: 'Write the config to stdout.' }),
    force: Flags.boolean({ summary: 'Replace an existing config.' }),
  };
  static override examples = [
    'poly init --example',
    'poly init --db postgres://localhost/shop',
    'poly init --from-django "python manage.py"',
  ];

  async run(): Promise<void> {
    const { flags } = await this.parse(Init);
    const { discoveredConfig, writeConfig, writeExample } = await import('../src/init/init.js');
    const options = { ...this.targetOf(flags), fromDjango: flags['from-django'] };
    if (flags.print) {
      const config = await discoveredConfig(options);
      this.report({ config }, process.stdout, () => [config.trimEnd()]);
      return;
    }
    const result = await (flags.example ? writeExample() : writeConfig(options, { force: flags.force }));
    this.report(result, process.stderr, () => [
      `Wrote ${printable(result.files.join(' and '))}.`,
      ...(flags.example ? TOUR : []),
    ]);
  }
}
