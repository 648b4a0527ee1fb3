import type { AnyProcedure, XdrReader } from '../../xdr/index.js';
import type { RpcError } from '../error.js';

/** A call that is waiting for its reply. Either `onReply` or `onFailure` ends the call. */
export interface PendingCall {
  readonly xid: number;
  readonly procedure: AnyProcedure;
  readonly message: readonly Uint8Array[];
  /** The size of the message. */
  readonly bytes: number;
  /** How many times the message was given to a link. The server may have run each of them. */
  timesSent: number;
  /** @param cause Why the server rejected the call, if the server is in this process. */
  readonly onReply: (reply: XdrReader, cause: unknown) => void;
  readonly onFailure: (error: RpcError) => void;
  retransmitter?: NodeJS.Timeout;
}
