import type { CheckResult } from '../check/check.js';
import { describeFinding } from '../check/findings.js';
import { counted } from '../model/wording.js';
import { printableData } from './style.js';

export function checkLines(result: CheckResult): string[] {
  const { findings, repairs, fixed } = printableData(result);
  const found = findings.map((finding) => `${finding.model}: ${describeFinding(finding)}`);
  const changes = repairs.map(({ model, message }) => `  ${model}: ${message}`);
  const total = findings.length > 0 ? counted(findings.length, 'fault') : 'No faults';
  if (!fixed)
    return [...found, ...(changes.length > 0 ? ['With --fix, poly would:', ...changes] : []), `${total} found.`];
  const made =
    changes.length > 0 ? `Made ${counted(changes.length, 'repair')}:` : 'There was nothing to repair safely.';
  return [made, ...changes, ...found, `${total} left.`];
}
