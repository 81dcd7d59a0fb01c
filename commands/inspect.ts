import { Args, Flags } from '@oclif/core';
import { PolyCommand } from '../src/terminal/command.js';
import { inspectionLines } from '../src/terminal/inspection-text.js';
import { mermaidLines } from '../src/terminal/mermaid-text.js';

export default class Inspect extends PolyCommand {
  static override summary = 'Show the hierarchies and models that poly finds in a database.';
  static override args = {
    model: Args.string({ ignoreStdin: true, description: 'An app or a model to show in full.' }),
  };
  static override flags = {
    format: Flags.option({
      options: ['tree', 'mermaid'] as const,
      default: 'tree' as const,
      summary: 'As text, or as a Mermaid class diagram.',
    })(),
  };
  static override examples = [
    'poly inspect',
    'poly inspect estate.flat --json',
    'poly inspect --format mermaid > models.mmd',
  ];

  async run(): Promise<void> {
    const { args, flags } = await this.parse(Inspect);
    const { inspect } = await import('../src/inspect/inspect.js');
    const result = await inspect({ ...this.targetOf(flags), model: args.model });
    this.report(result, process.stdout, () =>
      flags.format === 'mermaid'
        ? mermaidLines(result)
        : inspectionLines(result, { detailed: args.model !== undefined }),
    );
  }
}
