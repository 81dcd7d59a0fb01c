import {
  type CST,
  Composer,
  Lexer,
  LineCounter,
  type Node,
  type Pair,
  Parser,
  type Scalar,
  type YAMLMap,
  type YAMLSeq,
  isAlias,
  isMap,
  isScalar,
  isSeq,
} from 'yaml';
import type { PolyError } from '../model/errors.js';
import {
  type Json,
  depthOf,
  isList,
  isObject,
  isValidJson,
  itemsOf,
  listOf,
  membersOf,
  objectOf,
  textOf,
} from '../values/json-text.js';
import { asStored } from '../values/stored.js';
import { unreadable } from './fixture.js';
import { LIMITS, TOO_DEEP, inMib } from './limits.js';
import { PLAIN, QUOTED, taggedScalar } from './ruby-values.js';

/** One item of a list, or one entry of a map. */
export interface Entry {
  readonly key: string | undefined;
  readonly text: Json;
  readonly line: number;
  /** Where the value of a map's entry is written as a list. */
  readonly items?: readonly Entry[];
}

interface Reporting {
  onError: (source: unknown, code: string, message: string, isWarning?: boolean) => void;
}

const WORDS: readonly [RegExp, Json][] = [
  [/^(~|null|Null|NULL|)$/, 'null'],
  [/^(true|True|TRUE)$/, 'true'],
  [/^(false|False|FALSE)$/, 'false'],
  [/^\.(nan|NaN|NAN)$/, '"NaN"'],
  [/^\+?\.(inf|Inf|INF)$/, '"Infinity"'],
  [/^-\.(inf|Inf|INF)$/, '"-Infinity"'],
];

const KNOWN_TAG = /^tag:yaml.org,2002:(str|int|float|bool|null|binary|timestamp|omap|map|seq)$|^!(binary|omap)$/;

const RUBY_TAG =
  /^tag:yaml.org,2002:(str|int|float|bool|null|binary|timestamp|map|seq)$|^!(binary|str|ruby\/sym(bol)?)?$/;

const LOOK_ALIKE =
  /^(yes|no|on|off|[-+]?(0[0-7]+|0[xb][\da-f_]+|\d+(_\d+)+(\.\d*)?|[1-9]\d*(:[0-5]?\d)+|\d+\.)|\+\d+(\.\d*)?|\.\d+)$/i;
const MAX_LOOK_ALIKES = 100_000;

/**
 * YAML's versions disagree on what 010, 1e5, no and 12:30 are. Only what they agree on becomes a number or a boolean
 * here, with its own digits. The rest stays text, for the column's type to decide.
 */
function scalarJson({ value, type, tag }: Scalar, source: string, { isOwn }: { isOwn: boolean }): Json {
  const text = String(value);
  if (tag?.endsWith('binary')) {
    const base64 = JSON.stringify(text.replace(/\s+/g, ''));
    return isOwn ? base64 : asStored(`{"base64": ${base64}}`);
  }
  // A JSON column may keep a string's escapes, and poly writes a number as JSON does.
  if (isOwn && !tag && /^["\d-]/.test(source) && isValidJson(source)) return source;
  if (type !== 'PLAIN' || tag?.endsWith(':str')) return JSON.stringify(text);
  if (/^-?(0|[1-9]\d*)(\.\d+(e[+-]\d+)?)?$/i.test(text)) return text;
  return WORDS.find(([pattern]) => pattern.test(text))?.[1] ?? JSON.stringify(text);
}

function taggedJson({ value, type, tag }: Scalar): Json {
  return JSON.stringify(taggedScalar(tag ?? (type === 'PLAIN' ? PLAIN : QUOTED), String(value)));
}

/** Rails' records are under their labels, in a map or an ordered map. A list under `fixtures` is Sequelize's. */
function hasLabels(top: Node | null): boolean {
  return isMap(top) ? !isSeq(top.get('fixtures', true)) : top?.tag?.endsWith('omap') === true;
}

/** Turns pieces of one YAML file into JSON text. Anchors carry over from each piece to the next. */
export class YamlPieces {
  readonly #file: string;
  readonly #isOwn: boolean;
  readonly #anchors = new Map<string, Json>();
  readonly #lookAlikes: Set<string> | undefined;
  /** The file is one of Rails' fixtures, so its scalars and keys are left for `rubyValueOf` to read. */
  isRails = false;
  #anchored = 0;
  #piece = { text: '', firstLine: 1, lines: new LineCounter(), expanded: 0 };

  constructor(file: string, { isOwn, lookAlikes }: { isOwn: boolean; lookAlikes?: Set<string> }) {
    this.#lookAlikes = lookAlikes;
    this.#file = file;
    this.#isOwn = isOwn;
  }

  /** The entries of the piece's top list or map. */
  entries(text: string, firstLine: number): Entry[] {
    this.#piece = { text, firstLine, lines: new LineCounter(), expanded: 0 };
    const composer = new Composer({ schema: 'failsafe', customTags: [], resolveKnownTags: false, uniqueKeys: false });
    // The composer would otherwise go on to make an error of every later fault, which takes far more memory than values.
    let hasFailed = false;
    const report = (composer as unknown as Reporting).onError;
    (composer as unknown as Reporting).onError = (source, code, message, isWarning) => {
      if (!isWarning && !hasFailed) report(source, code, message);
      hasFailed ||= !isWarning;
    };
    const [document, second] = composer.compose(this.#tokens(), true, text.length);
    const [error] = document?.errors ?? [];
    if (error) throw this.#fail(error.pos[0], `not valid YAML: ${error.message.replace(/;.*/s, '')}`);
    if (second) throw this.#fail(second.range[0], 'a second document starts here. Give each a file of its own');
    const top = document?.contents ?? null;
    this.isRails = !this.#isOwn && hasLabels(top);
    if (isMap(top)) return top.items.map((pair) => this.#entryOf(pair));
    if (isSeq(top)) return this.#itemsOf(top.items);
    if (top === null || (isScalar(top) && top.value === '')) return [];
    throw this.#fail(0, 'a fixture is a list or a map of records');
  }

  /** The parser is fed by hand, so that it stops at a limit before it has built what lies beyond. */
  *#tokens(): Generator<CST.Token> {
    const { text, lines } = this.#piece;
    const parser = new Parser(lines.addNewLine);
    lines.addNewLine(0);
    let count = 0;
    for (const lexeme of new Lexer().lex(text)) {
      yield* parser.next(lexeme);
      if (parser.stack.length > LIMITS.depth + 10) throw this.#fail(parser.offset, TOO_DEEP);
      if (++count > LIMITS.yamlTokens)
        throw this.#fail(
          parser.offset,
          'there are more values than poly reads of YAML at once. Divide them, or use JSON',
        );
    }
    yield* parser.end();
  }

  #itemsOf(nodes: readonly Node[]): Entry[] {
    return nodes.map((node) => ({ key: undefined, text: this.#json(node, 1), line: this.#lineOf(node) }));
  }

  #entryOf({ key, value }: Pair<Node, Node | null>): Entry {
    const name = textOf(this.#json(key, 1));
    const items = isSeq<Node>(value) && !value.anchor && !value.tag ? this.#itemsOf(value.items) : undefined;
    const text = items ? listOf(items.map((item) => item.text)) : this.#json(value, 1);
    return { key: name, text, line: this.#lineOf(key), items };
  }

  #lineOf(node: Node): number {
    return this.#piece.firstLine + this.#piece.lines.linePos(node.range?.[0] ?? 0).line - 1;
  }

  #fail(offset: number, message: string): PolyError {
    return unreadable(
      this.#file,
      this.#piece.firstLine + Math.max(1, this.#piece.lines.linePos(offset).line) - 1,
      message,
    );
  }

  #json(node: Node | null, depth: number): Json {
    if (node === null) return 'null';
    const [start = 0, end = 0] = node.range ?? [];
    if (depth > LIMITS.depth) throw this.#fail(start, TOO_DEEP);
    if (isAlias(node)) return this.#aliased(node.source, start, depth);
    if (node.tag && !(this.isRails ? RUBY_TAG : KNOWN_TAG).test(node.tag))
      throw this.#fail(start, `the tag ${node.tag} needs its own language to read`);
    const source = this.#piece.text.slice(start, end);
    const json = isScalar(node) ? this.#scalarJson(node, source) : this.#collectionJson(node, source, depth);
    if (node.anchor) {
      this.#anchors.set(node.anchor, json);
      if ((this.#anchored += json.length + 50) > LIMITS.yamlExpanded)
        throw this.#fail(start, `anchors hold more than ${inMib(LIMITS.yamlExpanded)} of values`);
    }
    return json;
  }

  #scalarJson(node: Scalar, source: string): Json {
    if (this.isRails) return taggedJson(node);
    if (this.#lookAlikes && this.#lookAlikes.size < MAX_LOOK_ALIKES && !node.tag && LOOK_ALIKE.test(source))
      this.#lookAlikes.add(source);
    return scalarJson(node, source, { isOwn: this.#isOwn });
  }

  #aliased(anchor: string, offset: number, depth: number): Json {
    const json = this.#anchors.get(anchor);
    if (json === undefined) throw this.#fail(offset, `the alias *${anchor} has no anchor before it`);
    if ((this.#piece.expanded += json.length) > LIMITS.yamlExpanded)
      throw this.#fail(offset, `aliases repeat more than ${inMib(LIMITS.yamlExpanded)} of values`);
    if (depth + depthOf(json) > LIMITS.depth) throw this.#fail(offset, TOO_DEEP);
    return json;
  }

  #collectionJson(node: YAMLMap | YAMLSeq, source: string, depth: number): Json {
    // What is JSON already stays as it is written, spacing and all.
    if (node.flow && !this.isRails && isValidJson(source) && depth + depthOf(source) <= LIMITS.depth) return source;
    return isMap(node)
      ? this.#mapJson(node.items as Pair<Node, Node | null>[], depth)
      : listOf((node.items as Node[]).map((item) => this.#json(item, depth + 1)));
  }

  #mapJson(pairs: readonly Pair<Node, Node | null>[], depth: number): Json {
    const own: [string, Json][] = [];
    const merged = new Map<string, Json>();
    for (const { key, value } of pairs) {
      const [name, json] = [
        isScalar(key) && !this.isRails ? String(key.value) : textOf(this.#json(key, depth + 1)),
        this.#json(value, depth + 1),
      ];
      const isMerge = name === '<<' && isScalar(key) && key.type === 'PLAIN';
      const maps = isMerge ? (isList(json) ? itemsOf(json) : [json]).filter(isObject) : [];
      if (maps.length === 0) own.push([name, json]);
      for (const [inherited, member] of maps.flatMap(membersOf))
        if (!merged.has(inherited)) merged.set(inherited, member);
    }
    for (const [name] of own) merged.delete(name);
    return objectOf([...merged, ...own]);
  }
}
