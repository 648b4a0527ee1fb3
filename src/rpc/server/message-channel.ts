import { releaseAll, type Lease } from '../../support/buffer-pool.js';
import { XdrWriter, type Peer } from '../../xdr/index.js';
import { CredentialDecoder } from '../credentials.js';
import type { RpcError } from '../error.js';
import type { Channel } from './server-call.js';

/**
 * The channel of a single call that needs no record marking: a UDP datagram, or an in-memory call.
 */
export class MessageChannel implements Channel {
  readonly credentials = new CredentialDecoder();
  /** Why the call was rejected. The reply itself carries only the code. */
  rejection: RpcError | undefined;
  readonly #writer = new XdrWriter();

  constructor(
    readonly peer: Peer,
    readonly maxReplyBytes: number,
    private readonly send: (reply: Uint8Array) => void,
    readonly track: Channel['track'] = () => undefined,
  ) {}

  retainCall(): undefined {
    // Each message has its own buffer, which is never reused.
  }

  noteRejection(error: RpcError): void {
    this.rejection = error;
  }

  beginReply(): XdrWriter {
    return this.#writer;
  }

  endReply(leases: readonly Lease[] = []): void {
    this.send(this.#writer.takeBytes());
    releaseAll(leases);
  }
}
