import { PolyError } from '../model/errors.js';
import { unreadable } from './fixture.js';
import { holds, lookAhead } from './streams.js';

const SAVE_AS_CSV = 'Save the sheet as CSV, and load that.';
const WORKBOOK_NAME = /\.(xls[xmb]?|f?ods)(\.\w+)?$/i;

/** Text that is often found under a fixture's name, by how it starts. */
const WRONG_TEXTS: readonly { start: RegExp; message: string; hint: string }[] = [
  {
    start: /^version https:\/\/git-lfs\.\S+\s+oid /,
    message: 'this is a Git LFS pointer, and not the file that it stands for',
    hint: 'Run `git lfs pull`.',
  },
  {
    start: /^\s*(<\?xml[^>]*>\s*)?(<!doctype html|<(html|head|body)[\s>])/i,
    message: 'this is a web page',
    hint: 'If you downloaded it, check the address and the login: the server sent a page in place of the file.',
  },
  {
    start: /^\s*(<\?[^>]*>\s*)+<(Workbook|office:document)\s/,
    message: 'this is a workbook, which poly does not read',
    hint: SAVE_AS_CSV,
  },
];

/** Refuses what is plainly no fixture, whatever its extension. A parser would say much less, or take it for records. */
export function refuseWrongText(start: string, file: string): void {
  const wrong = WRONG_TEXTS.find((candidate) => candidate.start.test(start));
  if (wrong) throw unreadable(file, 1, wrong.message, wrong.hint);
  if (start.includes('\0'))
    throw unreadable(file, 1, 'this is not a text file', 'poly reads JSON, JSON Lines, YAML, XML and CSV.');
}

/** Refuses the container of .xls files, and that of .xlsx and .ods files where it was itself compressed. */
export async function withoutWorkbook(
  unpacked: AsyncIterable<Uint8Array>,
  file: string,
): Promise<AsyncIterable<Uint8Array>> {
  const { head, all } = await lookAhead(unpacked, holds(8));
  const signature = Buffer.concat(head.map((chunk) => chunk.subarray(0, 8))).toString('hex');
  if (/^(d0cf11e0a1b11ae1|504b0304)/.test(signature))
    throw unreadable(file, undefined, 'this is a workbook or an archive, and not text', SAVE_AS_CSV);
  return all;
}

/** Some programs give CSV the name of a workbook, so such a name counts only once the file has failed to open. */
export function asWorkbookError(error: unknown, file: string): unknown {
  if (!(error instanceof PolyError) || !['fixture', 'file'].includes(error.code)) return error;
  if (!WORKBOOK_NAME.test(file) || error.hint?.includes('--encoding')) return error;
  return unreadable(file, undefined, 'this is a workbook, which poly does not read', SAVE_AS_CSV);
}
