export type ErrorCode =
  'usage' | 'config' | 'connection' | 'database' | 'fixture' | 'data' | 'refused' | 'file' | 'aborted';

/** One thing that is wrong, with as much of its place as is known. */
export interface Problem {
  readonly message: string;
  readonly file?: string;
  readonly line?: number;
  readonly model?: string;
  readonly field?: string;
  /** The offending value, as JSON text. */
  readonly value?: string;
  /** Where this is the first of several problems with one cause: how many they are, itself included. */
  readonly count?: number;
}

export interface ErrorDetails {
  readonly problems?: readonly Problem[];
  /** What to do next. */
  readonly hint?: string;
  readonly cause?: unknown;
}

/** A failure that the user can act on. Any other error is a bug in poly. */
export class PolyError extends Error {
  override readonly name: string = 'PolyError';
  readonly code: ErrorCode;
  readonly problems: readonly Problem[];
  readonly hint: string | undefined;

  constructor(code: ErrorCode, message: string, details: ErrorDetails = {}) {
    super(message, { cause: details.cause });
    this.code = code;
    this.problems = details.problems ?? [];
    this.hint = details.hint;
  }
}

/** The caller's signal stopped the work. Its `cause` is the signal's reason. */
export class AbortError extends PolyError {
  override readonly name: string = 'AbortError';

  constructor(reason: unknown, message = 'The work was aborted.') {
    super('aborted', message, { cause: reason });
  }
}

/** Why a statement failed: a foreign key, any other rule about values, or something unrelated to the rows. */
export type Rejection = 'reference' | 'value' | 'other';

export class DatabaseError extends PolyError {
  readonly rejection: Rejection;

  constructor(message: string, rejection: Rejection, details: ErrorDetails = {}) {
    super('database', message, details);
    this.rejection = rejection;
  }
}

/** A value that its column can't hold exactly. The message continues a sentence that starts with the value. */
export class ValueError extends Error {}

/** Adds what became of the work, such as "Nothing was loaded.", to a failure from further down. */
export function withOutcome(error: unknown, outcome: string): unknown {
  if (!(error instanceof PolyError)) return error;
  const message = `${error.message.replace(/(?<![.?])$/, '.')} ${outcome}`;
  if (error instanceof AbortError) return new AbortError(error.cause, message);
  return new PolyError(error.code, message, { problems: error.problems, hint: error.hint, cause: error });
}

/** A caller without types can pass anything, and a misspelled choice must not act as another. */
export function checkChoice(option: string, given: string | undefined, choices: readonly string[]): void {
  if (given === undefined || choices.includes(given)) return;
  throw new PolyError('usage', `\`${option}\` can't be ${JSON.stringify(given)}.`, {
    hint: `Give one of ${choices.map((choice) => `"${choice}"`).join(', ')}.`,
  });
}

/** Turns a failed file operation into an error that names the file. */
export function fileError(error: unknown, action: string, path: string): unknown {
  const code = (error as NodeJS.ErrnoException | undefined)?.code;
  if (error instanceof PolyError || code === undefined) return error;
  const reasons: Record<string, string> = {
    ENOENT: 'there is no such file or folder',
    EACCES: 'permission denied',
    EISDIR: 'it is a folder',
    ENOTDIR: 'part of the path is not a folder',
    ENOSPC: 'the disk is full',
    EEXIST: 'it already exists',
  };
  return new PolyError('file', `Can't ${action} ${path}: ${reasons[code] ?? code}.`, { cause: error });
}
