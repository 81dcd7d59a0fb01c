import { Background } from './streams.js';

/** Bytes are copied, so their buffer can be used again as soon as the write has settled. */
export type Write = (text: string | Uint8Array) => Promise<void>;

const SIZE = 1 << 19;

/** Gathers what `work` writes into large pieces, and sends each while the next one fills. */
export async function withBuffer<T>(
  send: (bytes: Uint8Array) => Promise<void>,
  work: (write: Write) => Promise<T>,
): Promise<T> {
  const sending = new Background();
  let [filling, spare, length] = [Buffer.allocUnsafe(SIZE), Buffer.allocUnsafe(SIZE), 0];
  const flush = async (): Promise<void> => {
    const piece = filling.subarray(0, length);
    await sending.start(() => send(piece));
    [filling, spare, length] = [spare, filling, 0];
  };
  const result = await work(async (text) => {
    const bytes = typeof text === 'string' ? Buffer.from(text) : text;
    for (let at = 0; at < bytes.length;) {
      const part = bytes.subarray(at, at + SIZE - length);
      filling.set(part, length);
      [at, length] = [at + part.length, length + part.length];
      if (length === SIZE) await flush();
    }
  });
  if (length > 0) await flush();
  await sending.finish();
  return result;
}
