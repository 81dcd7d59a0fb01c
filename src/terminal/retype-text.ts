import { counted } from '../model/wording.js';
import type { RetypeResult } from '../retype/retype.js';
import { printableData } from './style.js';

export function retypeLines(result: RetypeResult): string[] {
  const { dryRun, to, retyped, unchanged, models, discarded, followed } = printableData(result);
  const list = (counts: Readonly<Record<string, number>>, say: (count: number) => string): string[] =>
    Object.entries(counts).map(([name, count]) => `  ${name}: ${say(count)}`);
  const left = unchanged > 0 ? ` ${counted(unchanged, 'other is', 'others are')} of that type already.` : '';
  const total = `${counted(retyped, 'object')} to ${to}.${left}`;
  return [
    ...list(models, (count) => counted(count, 'object')),
    ...list(discarded, (count) => `discarded for ${counted(count, 'object')}`),
    ...list(followed, (count) => `the new type in ${counted(count, 'generic reference')}`),
    dryRun ? `Would retype ${total} Nothing was changed.` : `Retyped ${total}`,
  ];
}
