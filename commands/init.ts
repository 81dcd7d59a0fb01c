import { Flags } from '@oclif/core';
import { PolyCommand } from '../src/terminal/command.js';
import { printable } from '../src/values/printable.js';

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
      exclusive: ['db', 'env', 'config', 'print', 'force'],
      summary: 'Make a SQLite database of real estate in this folder, and fixtures for it.',
    }),
    'from-django': Flags.string({
      exclusive: ['example'],
      helpValue: 'COMMAND',
      summary: "Ask a Django project for what its tables can't show. COMMAND runs its manage.py.",
    }),
    'from-sequelize': Flags.string({
      exclusive: ['from-django', 'example'],
      helpValue: 'PATH',
      summary: "Ask a Sequelize project's models. PATH is their folder, or a module that exports them or the instance.",
    }),
    print: Flags.boolean({ summary: 'Write the config to stdout.' }),
    force: Flags.boolean({ summary: 'Replace an existing config.' }),
  };
  static override examples = [
    'poly init --example',
    'poly init --db postgres://localhost/shop',
    'poly init --from-django "python manage.py"',
    'poly init --from-sequelize models',
  ];

  async run(): Promise<void> {
    const { flags } = await this.parse(Init);
    const { newConfig, writeConfig, writeExample } = await import('../src/init/init.js');
    const options = {
      ...this.targetOf(flags),
      fromDjango: flags['from-django'],
      fromSequelize: flags['from-sequelize'],
    };
    if (flags.print) {
      const result = await newConfig(options);
      this.report(result, process.stdout, () => [result.config.trimEnd()]);
      return;
    }
    const result = await (flags.example ? writeExample() : writeConfig(options, { force: flags.force }));
    this.report(result, process.stderr, () => [
      `Wrote ${printable(result.files.join(' and '))}.`,
      ...(flags.example ? TOUR : []),
    ]);
  }
}
