// More ways to decode. They need only a codec's `read`, so they work with any codec.
import type { Codec } from './codec.js';
import { XdrError } from './error.js';
import type { ReadOptions } from './reader.js';
import { openReader, readWhole } from './whole-input.js';

/**
 * Decodes like `codec.decode`, but accepts only the bytes that `codec.encode` gives for the value.
 * Use it for data that is hashed or signed.
 * @throws XdrError also for padding that is not zero, and for a NaN with a sign or a payload.
 */
export function decodeStrict<T>(codec: Codec<T>, bytes: Uint8Array): T {
  const name = nameOf(codec);
  return readWhole(name, (reader) => codec.read(reader), openReader(name, bytes, { strict: true }));
}

/**
 * Yields the values that follow one another in the bytes, decoding each when it is asked for. An
 * empty input holds no values.
 * @throws XdrError on reaching a value that is bad or cut short. Its offset counts from the start
 * of `bytes`.
 */
export function* decodeAll<T>(
  codec: Codec<T>,
  bytes: Uint8Array,
  options?: ReadOptions,
): Generator<T, void, undefined> {
  const name = nameOf(codec);
  const reader = openReader(name, bytes, options);
  while (reader.remaining > 0) {
    const start = reader.offset;
    const value = codec.read(reader);
    if (reader.offset === start) {
      const problem = `the type takes no bytes, so it cannot use up the ${reader.remaining} left`;
      throw new XdrError(name, start, problem);
    }
    yield value;
  }
}

function nameOf(codec: Pick<Codec<unknown>, 'typeName'>): string {
  return codec.typeName ?? 'value';
}
