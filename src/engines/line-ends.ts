import type { Step } from './rebuild.js';

const CHECK: Step = {
  kind: 'check',
  description: 'Check that the line ends inside definitions have arrived as they were written',
  condition: "length('\r\n') <> 2",
  failure: 'Something has changed the line ends of this script. Emit it again and keep it as a binary file.',
};

/**
 * A script for a client that drops one carriage return from the end of each line, even inside a string, as sqlite3
 * and mysql do. A trigger's or a table's own text has no escape for one, so each is doubled.
 */
export function withLineEndsKept(steps: readonly Step[], scriptOf: (steps: readonly Step[]) => string): string {
  const text = scriptOf(steps);
  return text.includes('\r\n') ? scriptOf([CHECK, ...steps]).replaceAll('\r\n', '\r\r\n') : text;
}
