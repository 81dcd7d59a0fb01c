import { type ErrorCode, PolyError, type Problem } from '../model/errors.js';
import { grouped } from '../model/wording.js';
import { printableData, stderrStyle as style } from './style.js';

/** An error as `--json` gives it. */
export interface Failure {
  readonly code: ErrorCode | 'internal';
  readonly message: string;
  readonly problems: readonly Problem[];
  readonly hint?: string;
}

/** A URL that was given in the wrong place would otherwise be repeated whole. */
function withoutPasswords(text: string): string {
  return text.replace(/(\w:\/{1,2}[^\s:/@]*:)\S*@/g, '$1***@').replace(/(password\s*=\s*)('[^']*'|[^\s&]+)/gi, '$1***');
}

export function failureOf(error: unknown): Failure {
  if (error instanceof PolyError)
    return { code: error.code, message: withoutPasswords(error.message), problems: error.problems, hint: error.hint };
  const message = withoutPasswords(error instanceof Error ? error.message : String(error));
  // oclif marks its own errors, which are all about the command line.
  if (error instanceof Error && 'oclif' in error) {
    return {
      code: 'usage',
      message: message
        .replace(/^The following errors? occurred:\s*/, '')
        .replace(/\s*See more help with --help$/, '')
        .replace(/\s*\n\s*/g, ' '),
      problems: [],
      hint: 'Add --help to see the usage.',
    };
  }
  return {
    code: 'internal',
    message: `poly met a case that it does not handle: ${message}`,
    problems: [],
    hint: 'Please report it, with the output of a run with POLY_DEBUG=1.',
  };
}

export function failureLines(failure: Failure): string[] {
  const { message, problems, hint } = printableData(failure);
  const lines = problems.map(({ file, line, model, field, message: first, count }) => {
    const text = count === undefined ? first : `${first} ${style.dim(`(the first of ${grouped(count)} like it)`)}`;
    const place = file && style.dim(line === undefined ? file : `${file}:${line}`);
    return `  ${[place, model && style.bold(model), field ? `${field}: ${text}` : text].filter(Boolean).join('  ')}`;
  });
  return [
    `${style.red.bold('Error:')} ${message}`,
    ...(lines.length > 0 ? ['', ...lines] : []),
    ...(hint ? ['', hint] : []),
  ];
}
