import { Args, Flags } from '@oclif/core';
import { PolyCommand } from '../src/terminal/command.js';
import { inspectionLines } from '../src/terminal/inspection-text.js';

export default class Inspect extends PolyCommand {
  static override summary = 'Show the hierarchies and models that poly finds in a database.';
  static override args = {
    model: Args.string({ ignoreStdin: true, description: 'An app or a model to show in full.' }),
  };
  static override flags = {
    format: Flags.option({ options: ['tree'] as const, default: 'tree' as const, summary: 'How to show them.' })(),
  };
  static override examples = ['poly inspect', 'poly inspect estate.flat --json'];

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Inspect);
    const { inspect } = await import('../src/inspect/inspect.js');
    const result = await inspect({ ...this.targetOf(flags), model: args.model });
    this.report(result, process.stdout, () => inspectionLines(result, { detailed: args.model !== undefined }));
  }
}
