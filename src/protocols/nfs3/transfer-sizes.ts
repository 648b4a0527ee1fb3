import { KIB, MIB } from '../../support/bytes.js';
import type { Call } from '../../xdr/index.js';

export const MAX_TRANSFER_BYTES = MIB;
const MAX_UDP_TRANSFER_BYTES = 32 * KIB;

/** A larger page of a listing would hold other calls up while it is made. */
export const MAX_PAGE_BYTES = 64 * KIB;

/** The most data that one READ or WRITE may carry on this call's transport. */
export function maxTransferBytes({ peer }: Call): number {
  return peer.transport === 'udp' ? MAX_UDP_TRANSFER_BYTES : MAX_TRANSFER_BYTES;
}
