import { createInterface } from 'node:readline/promises';

export const canAsk = (): boolean => process.stdin.isTTY && process.stderr.isTTY;

/** Anything but yes is no, Ctrl-C and Ctrl-D included. */
export async function confirm(question: string): Promise<boolean> {
  const terminal = createInterface({ input: process.stdin, output: process.stderr });
  const closed = new Promise<string>((resolve) => terminal.once('close', () => resolve('')));
  try {
    return /^y(es)?$/i.test(
      (await Promise.race([terminal.question(`${question} [y/N] `).catch(() => ''), closed])).trim(),
    );
  } finally {
    terminal.close();
  }
}
