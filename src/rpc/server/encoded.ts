import type { Codec, XdrWriter } from '../../xdr/index.js';

/** The key under which a result may carry its own encoding, which must never change. */
export const ENCODED = Symbol('encoded');

export function writeResult(writer: XdrWriter, codec: Codec<unknown>, result: unknown): void {
  const bytes = (result as { [ENCODED]?: Uint8Array } | null | undefined)?.[ENCODED];
  if (bytes) writer.raw(bytes);
  else codec.write(writer, result);
}
