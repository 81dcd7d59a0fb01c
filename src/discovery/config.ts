import { existsSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import type { ValidateFunction } from 'ajv';
import { PolyError, type Problem, fileError } from '../model/errors.js';
import type { Catalog } from '../model/table.js';
import type { Orm } from '../model/value-type.js';
import { counted } from '../model/wording.js';
import { decodeText } from '../values/text.js';
import { explainNumber, explainViolation } from './config-problems.js';
import { CONFIG_SCHEMA } from './config-schema.js';
import type { Declaration } from './declaration.js';

export const CONFIG_FILES = ['poly.config.yaml', 'poly.config.yml', 'poly.config.json'] as const;

export interface Config {
  readonly file?: string;
  readonly database?: string;
  readonly orm?: Orm;
  readonly timezone?: string;
  readonly schemas?: readonly string[];
  readonly models: ReadonlyMap<string, Declaration>;
  /** The line of a setting, or of the nearest one around it that the file has. */
  lineOf(path: readonly string[]): number | undefined;
  /** Of a config that nobody wrote, and so nobody could correct: the part that this database has the tables for. */
  within?(catalog: Catalog): Config;
}

type Settings = Omit<Config, 'models'> & { models?: Record<string, Declaration | null> | null };

export const NO_CONFIG: Config = { models: new Map(), lineOf: () => undefined };

export function configError(file: string | undefined, problems: readonly Problem[]): PolyError {
  return new PolyError('config', `${counted(problems.length, 'problem')} in ${file ?? 'the config'}.`, {
    problems: problems.toSorted((a, b) => (a.line ?? 0) - (b.line ?? 0)),
    hint: 'Run `poly init --print` for a config that matches the database.',
  });
}

/** Reads the given file, or the one in the current folder if there is one. */
export async function readConfig(path: string | undefined): Promise<Config> {
  const file = path ?? CONFIG_FILES.find((name) => existsSync(name));
  if (file === undefined) return NO_CONFIG;
  const bytes = await readFile(file).catch((error: unknown) => {
    throw fileError(error, 'read', file);
  });
  let text = '';
  for await (const piece of decodeText([bytes], file)) text += piece;
  // The parser would not end a line at a CR alone.
  return parseConfig(text.replace(/\r(?!\n)/g, '\n'), file);
}

/** Compiling the schema takes longer than most small jobs do. */
let validate: ValidateFunction<Settings> | undefined;

async function parseConfig(text: string, file: string): Promise<Config> {
  const [{ LineCounter, isMap, isScalar, parseDocument, visit }, { Ajv }] = await Promise.all([
    import('yaml'),
    import('ajv'),
  ]);
  const lines = new LineCounter();
  const document = parseDocument(text, { lineCounter: lines, prettyErrors: false, merge: true });
  const syntax = document.errors.map(({ message, pos }) => ({ file, line: lines.linePos(pos[0]).line, message }));
  visit(document, {
    Scalar(_, { value, source = '', range }) {
      const message = typeof value === 'number' ? explainNumber(source, value) : undefined;
      if (message) syntax.push({ file, line: lines.linePos(range?.[0] ?? 0).line, message });
    },
  });
  if (syntax.length > 0) throw configError(file, syntax);

  const lineOf = (path: readonly string[]): number | undefined => {
    if (path.length === 0) return undefined;
    const parent = document.getIn(path.slice(0, -1), true);
    const key =
      isMap(parent) && parent.items.find((item) => isScalar(item.key) && String(item.key.value) === path.at(-1))?.key;
    return isScalar(key) && key.range ? lines.linePos(key.range[0]).line : lineOf(path.slice(0, -1));
  };
  let settings: unknown;
  try {
    settings = document.toJS() ?? {};
  } catch (error) {
    throw configError(file, [{ file, message: (error as Error).message }]);
  }
  validate ??= new Ajv({
    allErrors: true,
    verbose: true,
    allowUnionTypes: true,
    validateSchema: false,
    code: { optimize: false },
  }).compile<Settings>(CONFIG_SCHEMA);
  if (!validate(settings)) {
    const problems = (validate.errors ?? []).map(explainViolation);
    throw configError(
      file,
      problems.map(({ path, message }) => ({ file, line: lineOf(path), message })),
    );
  }
  const models = Object.entries(settings.models ?? {}).map(([label, model]) => [label, model ?? {}] as const);
  return { ...settings, file, models: new Map(models), lineOf };
}
