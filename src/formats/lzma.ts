import { LIMITS, inMib } from './limits.js';

// Decodes the .lzma format, which came before .xz and which Django still writes. The libraries for it either hold the
// whole result in memory or need a newer Node.js.
//
// The data is a series of bytes and of matches, which repeat earlier output. Each of their bits is range-coded with a
// probability that adapts to its context.

const HEADER_LENGTH = 13;
/** One byte or match takes less input than this, so decoding never has to wait in the middle of one. */
const LONGEST_SYMBOL = 64;
const PIECE_LENGTH = 1 << 16;
const END_MARKER = 0xffffffff;

/** Chances of a 0 bit, out of 2048. */
const probabilities = (count: number): Uint16Array => new Uint16Array(count).fill(1024);

class RangeDecoder {
  input: Uint8Array;
  at = 0;
  #range = 0xffffffff;
  #code = 0;

  constructor(input: Uint8Array) {
    this.input = input;
    if (this.#byte() !== 0) throw new Error('it starts wrongly');
    for (let count = 0; count < 4; count++) this.#code = this.#code * 256 + this.#byte();
  }

  /** The format has no checksum, but whole data always ends so. */
  get isAtEnd(): boolean {
    return this.#code === 0;
  }

  bit(chances: Uint16Array, at: number): number {
    const chance = chances[at] as number;
    const bound = (this.#range >>> 11) * chance;
    const bit = this.#code < bound ? 0 : 1;
    chances[at] = bit ? chance - (chance >> 5) : chance + ((2048 - chance) >> 5);
    this.#range = bit ? this.#range - bound : bound;
    this.#code -= bit * bound;
    this.#refill();
    return bit;
  }

  /** A number whose bits are as likely 0 as 1. */
  plain(bits: number): number {
    let value = 0;
    for (let count = 0; count < bits; count++) {
      this.#range >>>= 1;
      const bit = this.#code < this.#range ? 0 : 1;
      this.#code -= bit * this.#range;
      value = value * 2 + bit;
      this.#refill();
    }
    return value;
  }

  /** A number, highest bit first. The bits so far are the context of the next. */
  tree(chances: Uint16Array, start: number, bits: number): number {
    let node = 1;
    while (node < 1 << bits) node = node * 2 + this.bit(chances, start + node);
    return node - (1 << bits);
  }

  /** The same, lowest bit first. */
  reversedTree(chances: Uint16Array, start: number, bits: number): number {
    const value = this.tree(chances, start, bits);
    let reversed = 0;
    for (let at = 0; at < bits; at++) reversed = reversed * 2 + ((value >> at) & 1);
    return reversed;
  }

  #refill(): void {
    if (this.#range >= 1 << 24) return;
    this.#range *= 256;
    this.#code = this.#code * 256 + this.#byte();
  }

  #byte(): number {
    const byte = this.input[this.at++];
    if (byte === undefined) throw new Error('it ends too soon');
    return byte;
  }
}

/** Reads the lengths of matches, less the shortest, which is 2. */
function lengthReader(bits: RangeDecoder): (position: number) => number {
  const [choice, short, medium, long] = [probabilities(2), probabilities(128), probabilities(128), probabilities(256)];
  return (position) => {
    if (!bits.bit(choice, 0)) return bits.tree(short, position * 8, 3);
    return bits.bit(choice, 1) ? 16 + bits.tree(long, 0, 8) : 8 + bits.tree(medium, position * 8, 3);
  };
}

/** Reads how far back matches start, less 1. */
function distanceReader(bits: RangeDecoder): (length: number) => number {
  const [slots, near, aligned] = [probabilities(256), probabilities(128), probabilities(16)];
  return (length) => {
    const slot = bits.tree(slots, Math.min(length, 3) * 64, 6);
    if (slot < 4) return slot;
    const count = (slot >> 1) - 1;
    const base = (2 + (slot & 1)) * 2 ** count;
    if (slot < 14) return base + bits.reversedTree(near, base - slot, count);
    return base + bits.plain(count - 4) * 16 + bits.reversedTree(aligned, 0, 4);
  };
}

/** Yields pieces of output, and undefined where the caller should add to `bits.input` if there is more. */
function* decode(header: Buffer, bits: RangeDecoder): Generator<Uint8Array | undefined> {
  const settings = header.readUInt8(0);
  if (settings >= 9 * 5 * 5) throw new Error('it starts wrongly');
  const [contextBits, bytePositions, positions] = [
    settings % 9,
    1 << (Math.floor(settings / 9) % 5),
    1 << Math.floor(settings / 45),
  ];
  const size = header.readBigInt64LE(5) < 0n ? Infinity : Number(header.readBigInt64LE(5));
  const reach = Math.min(header.readUInt32LE(1), size);
  if (reach > LIMITS.dictionary) throw new Error(`its dictionary is larger than ${inMib(LIMITS.dictionary)}`);
  const window = new Uint8Array(Math.max(1, Math.ceil(reach / PIECE_LENGTH)) * PIECE_LENGTH);
  const literals = probabilities((0x300 << contextBits) * bytePositions);
  const [isMatch, isLongRepeat, repeats] = [probabilities(12 * 16), probabilities(12 * 16), probabilities(12 * 4)];
  const [newLength, repeatLength, newDistance] = [lengthReader(bits), lengthReader(bits), distanceReader(bits)];
  /** The last four distances, the latest first. */
  const distances: [number, ...number[]] = [0, 0, 0, 0];
  /** What the last few symbols were. Below 7, the last was a byte. */
  let state = 0;
  let written = 0;
  const earlier = (distance: number): number => window[(written - distance - 1) % window.length] ?? 0;

  const literal = (): number => {
    const start = 0x300 * (((written % bytePositions) << contextBits) + (earlier(0) >> (8 - contextBits)));
    // After a match, the byte that would have continued it is a context too, for as long as the bits agree.
    let expected = state < 7 ? undefined : earlier(distances[0]);
    let node = 1;
    for (let at = 7; at >= 0; at--) {
      const hint = expected === undefined ? -1 : (expected >> at) & 1;
      const bit = bits.bit(literals, start + (1 + hint) * 256 + node);
      if (bit !== hint) expected = undefined;
      node = node * 2 + bit;
    }
    state = state < 4 ? 0 : state - (state < 10 ? 3 : 6);
    return node - 256;
  };
  /** Gives its length, and puts its distance first. */
  const match = (position: number): number => {
    if (!bits.bit(repeats, state * 4)) {
      const length = newLength(position);
      distances.unshift(newDistance(length));
      distances.pop();
      state = state < 7 ? 7 : 10;
      return length + 2;
    }
    let age = 0;
    while (age < 3 && bits.bit(repeats, state * 4 + 1 + age)) age++;
    const isOneByte = age === 0 && !bits.bit(isLongRepeat, state * 16 + position);
    distances.unshift(...distances.splice(age, 1));
    state = state >= 7 ? 11 : isOneByte ? 9 : 8;
    return isOneByte ? 1 : repeatLength(position) + 2;
  };
  const lastBytes = (count: number): Uint8Array => {
    const start = (written - count) % window.length;
    return window.slice(start, start + count);
  };

  while (written < size || !bits.isAtEnd) {
    if (bits.input.length - bits.at < LONGEST_SYMBOL) yield undefined;
    const position = written % positions;
    const byte = bits.bit(isMatch, state * 16 + position) ? undefined : literal();
    const length = byte === undefined ? match(position) : 1;
    if (byte === undefined && distances[0] === END_MARKER) break;
    if (written + length > size || (byte === undefined && distances[0] >= Math.min(written, window.length)))
      throw new Error('it repeats data that is not there');
    for (let count = 0; count < length; count++) {
      window[written % window.length] = byte ?? earlier(distances[0]);
      if (++written % PIECE_LENGTH === 0) yield lastBytes(PIECE_LENGTH);
    }
  }
  yield undefined;
  if (!bits.isAtEnd || bits.at < bits.input.length || (size < Infinity && written < size))
    throw new Error('it ends wrongly');
  yield lastBytes(written % PIECE_LENGTH);
}

export async function* unpackLzma(source: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const chunks = source[Symbol.asyncIterator]();
  const extended = async (bytes: Uint8Array): Promise<Buffer> => {
    let all = Buffer.from(bytes);
    for (let next; all.length < HEADER_LENGTH + LONGEST_SYMBOL && !(next = await chunks.next()).done;)
      all = Buffer.concat([all, next.value]);
    return all;
  };
  const start = await extended(new Uint8Array());
  const bits = new RangeDecoder(start.subarray(HEADER_LENGTH));
  for (const piece of decode(start, bits)) {
    if (piece) yield piece;
    else [bits.input, bits.at] = [await extended(bits.input.subarray(bits.at)), 0];
  }
}
