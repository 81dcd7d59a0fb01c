import { Args, Flags } from '@oclif/core';
import { FORMAT_NAMES } from '../src/formats/formats.js';
import { counted } from '../src/model/wording.js';
import { PolyCommand, excludeFlag } from '../src/terminal/command.js';
import { printable } from '../src/values/printable.js';

export default class Dump extends PolyCommand {
  static override summary = 'Write objects as a fixture that loads into any engine and layout.';
  static override strict = false;
  static override args = {
    model: Args.string({
      ignoreStdin: true,
      description: 'Apps or models, each with its descendants. The default is all.',
    }),
  };
  static override flags = {
    'natural-keys': Flags.boolean({
      summary: 'Name types, and objects that have a natural key, instead of giving their ids.',
    }),
    'no-pks': Flags.boolean({
      summary: 'Leave out the pk of objects that have a natural key. Implies --natural-keys.',
    }),
    output: Flags.string({
      char: 'o',
      helpValue: 'FILE',
      summary: 'Write to this file instead of stdout. For CSV, a name without .csv is a folder.',
    }),
    format: Flags.option({
      options: FORMAT_NAMES,
      summary: "The default follows the file's name, and is otherwise json.",
    })(),
    style: Flags.option({
      options: ['poly', 'django'] as const,
      default: 'poly' as const,
      summary: 'A record for each object, or for each table as loaddata needs.',
    })(),
    'natural-foreign': Flags.boolean({ summary: "Django's name for --natural-keys." }),
    'natural-primary': Flags.boolean({ summary: "Django's name for --no-pks." }),
    indent: Flags.integer({ min: 0, max: 16, helpValue: 'SPACES', summary: 'In JSON, give each field a line.' }),
    pks: Flags.string({ helpValue: 'PK,PK', summary: 'Only the objects of one model that have these primary keys.' }),
    jobs: Flags.integer({
      char: 'j',
      min: 1,
      max: 64,
      helpValue: 'N',
      summary: 'Read PostgreSQL over this many connections, from one snapshot. The output is the same.',
    }),
    where: Flags.string({
      helpValue: 'SQL',
      summary: 'Only the objects of one model whose fields meet this condition.',
    }),
    'with-related': Flags.boolean({ summary: 'Add everything that the objects refer to, directly or not.' }),
    'with-referrers': Flags.boolean({
      summary: 'Add everything that refers to the objects, directly or not. Implies --with-related.',
    }),
    discard: Flags.boolean({
      summary: "Leave out the values that rows have in another type's columns, and count them.",
    }),
    exclude: excludeFlag,
  };
  static override examples = [
    'poly dump --natural-keys -o fixtures.json',
    'poly dump estate.flat --format jsonl',
    'poly dump estate.flat --where "floor > 3" --with-related',
    'poly dump --style django --natural-foreign -e sessions --indent 2',
    'poly dump --format csv -o tables',
  ];

  async run(): Promise<void> {
    const { argv, flags } = await this.parse(Dump);
    const file = flags.output === '-' ? undefined : flags.output;
    if (file === undefined) this.jsonStream = process.stderr;
    // Even on SQLite, a signal must not leave the half-written file behind.
    else this.signals.catchSignals();
    const { dump } = await import('../src/dump/dump.js');
    const options = {
      ...this.targetOf(flags),
      models: argv as string[],
      exclude: flags.exclude,
      naturalKeys: flags['natural-keys'] || flags['natural-foreign'],
      pks: !flags['no-pks'] && !flags['natural-primary'],
      only: flags.pks?.split(',').map((pk) => pk.trim()),
      where: flags.where,
      withRelated: flags['with-related'],
      withReferrers: flags['with-referrers'],
      style: flags.style,
      indent: flags.indent,
      jobs: flags.jobs,
      discard: flags.discard,
      format: flags.format,
      output: file ?? process.stdout,
    };
    const result = await this.watch(({ onProgress }) => dump({ ...options, onProgress }), {
      usesStdout: file === undefined,
    });
    this.report(result, process.stderr, () => [
      `Dumped ${counted(result.objects, 'object')}${file === undefined ? '' : ` to ${printable(file)}`}.`,
    ]);
  }
}
