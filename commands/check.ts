import { Args, Flags } from '@oclif/core';
import { PolyCommand, excludeFlag } from '../src/terminal/command.js';

export default class Check extends PolyCommand {
  static override summary = 'List the rows that fit no object or refer to none. Exits with 1 if there are any.';
  static override strict = false;
  static override args = {
    model: Args.string({
      ignoreStdin: true,
      description: 'Apps or models, each with its whole hierarchy. The default is all.',
    }),
  };
  static override flags = {
    fix: Flags.boolean({ summary: 'First make the repairs that lose nothing, in one transaction.' }),
    'trust-tables': Flags.boolean({ summary: 'Let repairs replace a type that contradicts the child tables.' }),
    discard: Flags.boolean({ summary: "Let repairs clear the values that rows have in another type's columns." }),
    exclude: excludeFlag,
  };
  static override examples = ['poly check', 'poly check -e admin.logentry --json', 'poly check estate --fix'];

  async run(): Promise<void> {
    const { argv, flags } = await this.parse(Check);
    const [{ check }, { checkLines }] = await Promise.all([
      import('../src/check/check.js'),
      import('../src/terminal/check-text.js'),
    ]);
    const { fix, discard, exclude, 'trust-tables': trustTables } = flags;
    const result = await check({
      ...this.targetOf(flags),
      models: argv as string[],
      exclude,
      fix,
      trustTables,
      discard,
    });
    this.report(result, process.stdout, () => checkLines(result));
    if (result.findings.length > 0) process.exitCode = 1;
  }
}
