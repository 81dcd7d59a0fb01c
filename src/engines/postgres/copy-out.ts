import { Readable } from 'node:stream';
import type pg from 'pg';

/** A message starts with its kind, and then its length without that byte. */
const HEADER = 5;
const COPY_DATA = 0x64;

const sizeAt = (bytes: Buffer, at: number): number => 1 + bytes.readInt32BE(at + 1);

/**
 * The output of a COPY, as buffers of whole lines. The server sends each row as a message of its own, and pg-copy-streams
 * makes several objects for each, which was a fifth of a dump's work. This takes the rows out where they lie, and hands
 * every other message to the driver.
 */
export class CopyOut extends Readable implements pg.Submittable {
  readonly text: string;
  #socket: pg.Connection['stream'] | undefined;
  #driver: (bytes: Buffer) => void = () => undefined;
  /** The start of a message whose end has yet to come. */
  #held: Buffer[] = [];
  #heldLength = 0;

  constructor(text: string) {
    super({ objectMode: true, highWaterMark: 16 });
    this.text = text;
  }

  submit(connection: pg.Connection): void {
    const socket = (this.#socket = connection.stream);
    this.#driver = socket.listeners('data')[0] as (bytes: Buffer) => void;
    socket.on('data', this.#receive).off('data', this.#driver);
    connection.query(this.text);
  }

  override _read(): void {
    this.#socket?.resume();
  }

  readonly #receive = (chunk: Buffer): void => {
    let rest = chunk;
    while (this.#heldLength > 0 && rest.length > 0) {
      const wanted = this.#heldLength < HEADER ? HEADER : sizeAt(Buffer.concat(this.#held, HEADER), 0);
      const piece = rest.subarray(0, wanted - this.#heldLength);
      rest = rest.subarray(piece.length);
      this.#hold(piece);
      if (this.#heldLength === wanted) this.#split(Buffer.concat(this.#release()));
    }
    this.#split(rest);
  };

  #hold(piece: Buffer): void {
    this.#held.push(piece);
    this.#heldLength += piece.length;
  }

  #release(): Buffer[] {
    this.#heldLength = 0;
    return this.#held.splice(0);
  }

  #split(bytes: Buffer): void {
    if (!this.#socket) return this.#driver(bytes);
    let [at, length] = [0, 0];
    for (let end; at + HEADER <= bytes.length && (end = at + sizeAt(bytes, at)) <= bytes.length; at = end) {
      if (bytes[at] !== COPY_DATA) {
        this.#give(bytes.subarray(0, length));
        this.#driver(bytes.subarray(at, end));
        return this.#split(bytes.subarray(end));
      }
      bytes.copyWithin(length, at + HEADER, end);
      length += end - at - HEADER;
    }
    if (at < bytes.length) this.#hold(bytes.subarray(at));
    this.#give(bytes.subarray(0, length));
  }

  #give(lines: Buffer): void {
    if (lines.length > 0 && !this.push(lines)) this.#socket?.pause();
  }

  #detach(): void {
    this.#socket?.on('data', this.#driver).off('data', this.#receive).resume();
    this.#socket = undefined;
  }

  // The driver calls these.

  handleCommandComplete(): void {
    // The rows end only when the server is ready for more.
  }

  handleReadyForQuery(): void {
    this.#detach();
    this.push(null);
  }

  handleError(error: Error): void {
    this.#detach();
    this.destroy(error);
  }
}
