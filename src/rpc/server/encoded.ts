import type { XdrWriter } from '../../xdr/index.js';
import type { Exchange } from './exchange.js';

/** The key under which a result may carry its own encoding, which must never change. */
export const ENCODED = Symbol('encoded');

export function writeResult(writer: XdrWriter, exchange: Exchange, result: unknown): void {
  const bytes = (result as { [ENCODED]?: Uint8Array } | null | undefined)?.[ENCODED];
  if (bytes) return writer.raw(bytes);
  writer.keeper = exchange;
  try {
    exchange.procedure.result.write(writer, result);
  } finally {
    writer.keeper = undefined;
  }
}
