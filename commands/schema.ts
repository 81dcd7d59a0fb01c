import { Flags } from '@oclif/core';
import { PolyCommand, jsonLines, print } from '../src/terminal/command.js';

export default class Schema extends PolyCommand {
  static override summary = "Print the JSON Schema of this database's fixtures, for editors and CI.";
  static override flags = {
    partial: Flags.boolean({ summary: 'Let records leave out required fields, as those that update an object may.' }),
  };
  static override examples = ['poly schema > fixtures.schema.json'];

  async run(): Promise<void> {
    const { flags } = await this.parse(Schema);
    const { fixtureSchema } = await import('../src/schema/fixture-schema.js');
    const schema = await fixtureSchema({ ...this.targetOf(flags), partial: flags.partial });
    // What is safe for a terminal is JSON's own way to escape a character.
    print(process.stdout, jsonLines(schema));
  }
}
