import { Args, Flags } from '@oclif/core';
import { PolyError } from '../src/model/errors.js';
import { PolyCommand } from '../src/terminal/command.js';
import { retypeLines } from '../src/terminal/retype-text.js';

function assignmentsIn(texts: readonly string[]): Record<string, string> {
  const values = new Map<string, string>();
  for (const text of texts) {
    const [, name, value = ''] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
    if (name === undefined) throw new PolyError('usage', `--set takes FIELD=VALUE, not "${text}".`);
    if (values.has(name)) throw new PolyError('usage', `--set gives ${name} twice.`);
    values.set(name, value);
  }
  return Object.fromEntries(values);
}

export default class Retype extends PolyCommand {
  static override summary = 'Give objects another type of their hierarchy. They keep their ids and references.';
  static override args = {
    model: Args.string({
      required: true,
      ignoreStdin: true,
      description: 'The model to choose from, with its descendants.',
    }),
  };
  static override flags = {
    to: Flags.string({ required: true, helpValue: 'MODEL', summary: 'The new type.' }),
    where: Flags.string({
      required: true,
      helpValue: 'SQL',
      summary: "A condition on the model's fields. TRUE chooses every object.",
    }),
    set: Flags.string({
      multiple: true,
      multipleNonGreedy: true,
      helpValue: 'FIELD=VALUE',
      summary: 'A value for a field of the new type. It may be repeated.',
    }),
    discard: Flags.string({
      multiple: true,
      multipleNonGreedy: true,
      helpValue: 'FIELD',
      summary: "Allow this field's values to be dropped or replaced. It may be repeated.",
    }),
    'dry-run': Flags.boolean({ summary: 'Report what would change, and change nothing.' }),
  };
  static override examples = [
    'poly retype flat --to penthouse --where "floor > 10" --set terrace_m2=0',
    'poly retype penthouse --to flat --where "id = 3" --discard terrace_m2 --dry-run',
  ];

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Retype);
    const { to, where, discard, 'dry-run': dryRun } = flags;
    const set = assignmentsIn(flags.set ?? []);
    const { retype } = await import('../src/retype/retype.js');
    const result = await retype({ ...this.targetOf(flags), model: args.model, to, where, set, discard, dryRun });
    this.report(result, process.stderr, () => retypeLines(result));
  }
}
