import type { LoadCounts, LoadResult } from '../load/load.js';
import { counted, grouped } from '../model/wording.js';
import { columns, printableData } from './style.js';

export function loadLines(result: LoadResult): string[] {
  const kinds: (keyof LoadCounts)[] = [
    'inserted',
    'updated',
    'unchanged',
    ...(['skipped', 'renumbered'] as const).filter((kind) => result[kind] > 0),
  ];
  const rows = Object.entries(printableData(result.models)).map(([label, counts]) => [
    label,
    ...kinds.map((kind) => grouped(counts[kind])),
  ]);
  const objects = counted(result.inserted + result.updated + result.unchanged + result.skipped, 'object');
  const totals = kinds.map((kind) => `${grouped(result[kind])} ${kind}`).join(', ');
  return [
    ...(rows.length > 0 ? columns([['', ...kinds], ...rows]) : []),
    result.dryRun ? `Would load ${objects}: ${totals}. Nothing was changed.` : `Loaded ${objects}: ${totals}.`,
  ];
}
