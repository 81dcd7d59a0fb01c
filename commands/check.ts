import { counted } from '../src/model/wording.js';
import { PolyCommand } from '../src/terminal/command.js';
import { printable } from '../src/terminal/style.js';

export default class Check extends PolyCommand {
  static override summary = 'List the rows that would stop a dump or a migration. Exits with 1 if there are any.';
  static override examples = ['poly check', 'poly check --json'];

  async run(): Promise<void> {
    const { flags } = await this.parse(Check);
    const [{ check }, { describeFinding }] = await Promise.all([
      import('../src/check/check.js'),
      import('../src/check/findings.js'),
    ]);
    const result = await check(this.targetOf(flags));
    const { findings } = result;
    this.report(result, process.stdout, () => [
      ...findings.map((finding) => printable(`${finding.model}: ${describeFinding(finding)}`)),
      findings.length > 0 ? `${counted(findings.length, 'fault')} found.` : 'No faults found.',
    ]);
    if (findings.length > 0) process.exitCode = 1;
  }
}
