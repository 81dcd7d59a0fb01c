import { ensure, present, sum } from '../../model/collections.js';
import type { ValueType } from '../../model/value-type.js';
import { MAX_DEPTH } from '../../values/document.js';
import type { Rendered, Tally, Template, TemplateValue, Templates } from '../bulk.js';
import { unescapeCell } from './copy-text.js';

const [TAB, NEWLINE, SPACE, QUOTE, PLUS, DOT, ZERO, BACKSLASH] = [0x09, 0x0a, 0x20, 0x22, 0x2b, 0x2e, 0x30, 0x5c];
const [CAPITAL_N, CAPITAL_T, CAPITAL_Z, SMALL_N, SMALL_V, DOLLAR] = [0x4e, 0x54, 0x5a, 0x6e, 0x76, 0x24];

/** How a value's bytes become JSON. `spelled` asks the value itself, as do the others for a cell that is not usual. */
type Method = 'bare' | 'quoted' | 'moment' | 'document' | 'spelled';

function methodFor(type: ValueType | undefined): Method {
  switch (type?.kind) {
    case 'integer':
      return 'bare';
    case 'decimal':
      return type.currency ? 'spelled' : 'quoted';
    case 'text':
    case 'enum':
    case 'uuid':
    case 'date':
      return 'quoted';
    case 'datetime':
      return 'moment';
    case 'json':
      return type.verbatim ? 'spelled' : 'document';
    default:
      return 'spelled';
  }
}

/** A cell of up to this many bytes fits in a small integer, under which its spelling is kept. */
const SHORT_CELL = 4;
/** About how many bytes such spellings may take up. */
const MAX_KEPT = 1 << 22;
/** The most that a value adds to twice its cell's length: quotes and the digits of a fraction. */
const GROWTH = 12;

/** Text as 32-bit words, which are quicker to copy than bytes. What follows it overwrites the padding. */
class Words {
  readonly length: number;
  readonly words: Int32Array;

  constructor(text: string) {
    this.length = Buffer.byteLength(text);
    const padded = Buffer.alloc(Math.ceil(this.length / 4) * 4);
    padded.write(text);
    this.words = Int32Array.from({ length: padded.length / 4 }, (_, at) => padded.readInt32LE(at * 4));
  }
}

const newTally = (): Tally => ({ count: 0, longest: 0 });

interface Step {
  readonly before: Words;
  readonly method: Method;
  readonly value: TemplateValue;
  readonly kept: Map<number, Words>;
}

interface Program {
  readonly steps: readonly Step[];
  readonly end: Words;
  /** The most that a row takes beyond twice its own length, spelled values aside. */
  readonly overhead: number;
}

function compile({ pieces, values }: Template): Program {
  const words = pieces.map((piece) => new Words(piece));
  return {
    steps: values.map((value, at) => ({
      before: words[at] as Words,
      method: methodFor(value.type),
      value,
      kept: new Map(),
    })),
    end: words.at(-1) as Words,
    overhead: sum(words.map(({ length }) => length + GROWTH)),
  };
}

/** Fills templates from COPY's bytes. It gives what the spellers of values.ts do, without a string for each cell. */
export class Renderer {
  readonly #programs: ReadonlyMap<number, Program>;
  /** Where the cells of the row at hand start, as far as it has been read. The next row starts after the last. */
  readonly #starts: Int32Array;
  #known = 0;
  #overhead = 0;
  #keptLength = 0;
  #input: Buffer = Buffer.alloc(0);
  #output: Buffer = Buffer.alloc(0);
  #view: DataView = new DataView(new ArrayBuffer(0));
  #from = 0;
  #to = 0;

  constructor({ columns, byNumber }: Templates) {
    this.#programs = new Map([...byNumber].map(([number, template]) => [number, compile(template)]));
    this.#starts = new Int32Array(columns + 1);
  }

  /** `input` holds whole lines. */
  render(input: Buffer): Rendered {
    [this.#input, this.#from, this.#to] = [input, 0, 0];
    const tallies = new Map<number, Tally>();
    while (this.#from < input.length) {
      const start = this.#to;
      const number = this.#startRow();
      this.#run(present(this.#programs.get(number)));
      const tally = ensure(tallies, number, newTally);
      tally.count++;
      tally.longest = Math.max(tally.longest, this.#to - start);
    }
    return { text: this.#output.subarray(0, this.#to), tallies };
  }

  /** Gives the number in the row's first cell. */
  #startRow(): number {
    let number = 0;
    this.#starts[0] = this.#from;
    for (let byte; (byte = this.#input[this.#from++] as number) > NEWLINE;) number = 10 * number + byte - ZERO;
    this.#starts[1] = this.#from;
    this.#known = 2;
    return number;
  }

  #run({ steps, end, overhead }: Program): void {
    this.#overhead = overhead;
    this.#reserve(0);
    for (const step of steps) {
      const { at } = step.value;
      this.#putWords(step.before);
      this.#seek(at);
      if (!this.#copy(step.method)) this.#spell(step);
      // A cell that was just copied need not be searched for its end.
      else if (this.#known === at + 1) this.#starts[this.#known++] = this.#from;
    }
    this.#putWords(end);
    this.#seek(this.#starts.length - 1);
  }

  /** Moves to the start of one of the row's cells. */
  #seek(column: number): number {
    const input = this.#input;
    const starts = this.#starts;
    for (; this.#known <= column; this.#known++) {
      let at = starts[this.#known - 1] as number;
      while (input[at] !== TAB && input[at] !== NEWLINE) at++;
      starts[this.#known] = at + 1;
    }
    return (this.#from = starts[column] as number);
  }

  #allocate(size: number): void {
    const larger = Buffer.allocUnsafeSlow(size);
    this.#output.copy(larger, 0, 0, this.#to);
    this.#output = larger;
    this.#view = new DataView(larger.buffer);
  }

  /** Makes room for this many bytes, and for the rest of the row however it is copied. */
  #reserve(length: number): void {
    const needed = this.#to + length + 2 * (this.#input.length - (this.#starts[0] as number)) + this.#overhead;
    if (needed > this.#output.length) this.#allocate(Math.ceil(1.5 * needed));
  }

  #putWords({ words, length }: Words): void {
    const view = this.#view;
    const to = this.#to;
    for (let at = 0; at < words.length; at++) view.setInt32(to + 4 * at, words[at] as number, true);
    this.#to = to + length;
  }

  /** Takes a usual cell and the separator after it. Gives false, with nothing taken, for any other. */
  #copy(method: Method): boolean {
    if (method === 'quoted') return this.#copyQuoted();
    if (method === 'bare') return this.#copyBare();
    if (method === 'document') return this.#copyDocument();
    return method === 'moment' && this.#copyMoment();
  }

  #copyBare(): boolean {
    const input = this.#input;
    const output = this.#output;
    let from = this.#from;
    let to = this.#to;
    if (input[from] === BACKSLASH) return false;
    for (let byte; (byte = input[from++] as number) > NEWLINE;) output[to++] = byte;
    this.#from = from;
    this.#to = to;
    return true;
  }

  /** COPY and JSON have the same escapes, but for the quote and the rarer control characters. */
  #copyQuoted(): boolean {
    const input = this.#input;
    const output = this.#output;
    let from = this.#from;
    let to = this.#to;
    output[to++] = QUOTE;
    for (;;) {
      let byte = input[from++] as number;
      if (byte === QUOTE) output[to++] = BACKSLASH;
      else if (byte === BACKSLASH) {
        output[to++] = BACKSLASH;
        byte = input[from++] as number;
        if (byte === CAPITAL_N || byte === SMALL_V) return false;
      } else if (byte < SPACE) {
        if (byte === TAB || byte === NEWLINE) break;
        return false;
      }
      output[to++] = byte;
    }
    output[to++] = QUOTE;
    this.#from = from;
    this.#to = to;
    return true;
  }

  /** JSON's null is wrapped, and so may be a document with a $ in it or one that is long enough to be deep. */
  #copyDocument(): boolean {
    const input = this.#input;
    const output = this.#output;
    let from = this.#from;
    let to = this.#to;
    if (input[from] === SMALL_N) return false;
    for (let byte; (byte = input[from++] as number) > NEWLINE;) {
      if (byte === BACKSLASH || byte === DOLLAR || to - this.#to >= 2 * MAX_DEPTH) return false;
      output[to++] = byte;
    }
    this.#from = from;
    this.#to = to;
    return true;
  }

  /** "2024-01-31 12:00:00.5+00" becomes "2024-01-31T12:00:00.500000Z". */
  #copyMoment(): boolean {
    const input = this.#input;
    const output = this.#output;
    let from = this.#from;
    let to = this.#to;
    output[to++] = QUOTE;
    for (let at = 0; at < 19; at++) {
      const byte = input[from++] as number;
      if (byte <= NEWLINE || (byte === SPACE) !== (at === 10)) return false;
      output[to++] = at === 10 ? CAPITAL_T : byte;
    }
    if (input[from] === DOT) {
      output[to++] = input[from++] as number;
      for (let digit = 0; digit < 6; digit++)
        output[to++] = (input[from] as number) >= ZERO ? (input[from++] as number) : ZERO;
    }
    if (input[from] === PLUS) {
      output[to++] = CAPITAL_Z;
      from += '+00'.length;
    }
    if ((input[from++] as number) > NEWLINE) return false;
    output[to++] = QUOTE;
    this.#from = from;
    this.#to = to;
    return true;
  }

  #spell({ value, kept }: Step): void {
    const key = value.width === 1 ? this.#shortCell() : undefined;
    let words = key === undefined ? undefined : kept.get(key);
    if (!words) {
      const cells = [];
      for (let column = value.at; cells.length < value.width; column++)
        cells.push(unescapeCell(this.#input.toString('utf8', this.#seek(column), this.#seek(column + 1) - 1)));
      const json = value.spell(cells, 0);
      if (key === undefined || this.#keptLength > MAX_KEPT) {
        this.#reserve(json.length < 1000 ? 3 * json.length : Buffer.byteLength(json));
        this.#to += this.#output.write(json, this.#to);
        return;
      }
      kept.set(key, (words = new Words(json)));
      this.#keptLength += words.length + 200;
    }
    this.#reserve(words.length);
    this.#putWords(words);
  }

  /** The cell's bytes as one number, if it is short. No cell holds a zero byte, so no two get the same. */
  #shortCell(): number | undefined {
    let key = 0;
    for (let at = 0; at <= SHORT_CELL; at++) {
      const byte = this.#input[this.#from + at] as number;
      if (byte === TAB || byte === NEWLINE) return key;
      key = (key << 8) | byte;
    }
    return undefined;
  }
}
