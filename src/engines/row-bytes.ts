const ZERO = 0x30;
/** Up to this length, a loop is quicker than a call to the encoder. */
const SHORT_TEXT = 48;
const FIRST_SIZE = 1 << 12;

/** The text of rows that wait to be sent, kept as UTF-8, where the garbage collector has no work with them. */
export class RowBytes {
  #bytes: Buffer = Buffer.alloc(0);
  /** Fresh memory costs a fault for each page, so two buffers take turns. Those of a table that is done may be freed. */
  #taken: WeakRef<Buffer> | undefined;
  #spare: WeakRef<Buffer> | undefined;
  length = 0;

  /** One ASCII character. */
  putCode(code: number): void {
    this.#reserve(1);
    this.#bytes[this.length++] = code;
  }

  putText(text: string): void {
    this.#reserve(text.length < 1000 ? 3 * text.length : Buffer.byteLength(text));
    const bytes = this.#bytes;
    const start = this.length;
    let at = 0;
    if (text.length <= SHORT_TEXT)
      for (let code; at < text.length && (code = text.charCodeAt(at)) < 0x80; at++) bytes[start + at] = code;
    this.length += at === text.length ? at : bytes.write(text, start);
  }

  putNumber(number: number): void {
    if (number < 0 || (number | 0) !== number) return this.putText(String(number));
    this.#reserve(10);
    let end = this.length + 1;
    for (let limit = 10; limit <= number; limit *= 10) end++;
    for (let at = end - 1, rest = number; at >= this.length; at--, rest = (rest / 10) | 0)
      this.#bytes[at] = ZERO + (rest % 10);
    this.length = end;
  }

  /** Gives all that was put, and starts anew. The caller must be done with it by the next call. */
  take(): Buffer {
    const data = this.#bytes.subarray(0, this.length);
    [this.#spare, this.#taken] = [this.#taken, new WeakRef(this.#bytes)];
    [this.#bytes, this.length] = [Buffer.alloc(0), 0];
    return data;
  }

  #reserve(length: number): void {
    if (this.length + length > this.#bytes.length) this.#grow(this.length + length);
  }

  #grow(needed: number): void {
    const spare = this.#spare?.deref();
    this.#spare = undefined;
    const larger =
      spare && spare.length >= needed
        ? spare
        : Buffer.allocUnsafe(Math.ceil(1.25 * Math.max(FIRST_SIZE, needed, 1.5 * this.length)));
    this.#bytes.copy(larger, 0, 0, this.length);
    this.#bytes = larger;
  }
}
