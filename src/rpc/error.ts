import { auth_stat, type version_range } from '../../generated/rpc.js';

/** The ways in which a server rejects a call (RFC 5531 §9). */
export type Rejection =
  | 'RPC_MISMATCH'
  | 'AUTH_ERROR'
  | 'PROG_UNAVAIL'
  | 'PROG_MISMATCH'
  | 'PROC_UNAVAIL'
  | 'GARBAGE_ARGS'
  | 'SYSTEM_ERR';

/** A rejection, or a way in which a call gets no usable reply. */
export type RpcErrorCode =
  Rejection | 'TIMEOUT' | 'UNREACHABLE' | 'NOT_REGISTERED' | 'BAD_REPLY' | 'CLOSED';

const MEANINGS: Record<RpcErrorCode, string> = {
  RPC_MISMATCH: 'the server does not speak this version of RPC',
  AUTH_ERROR: 'the server refused the caller',
  PROG_UNAVAIL: 'the server does not have this program',
  PROG_MISMATCH: 'the server does not have this version of the program',
  PROC_UNAVAIL: 'the server does not have this procedure',
  GARBAGE_ARGS: 'the server could not decode the arguments',
  SYSTEM_ERR: 'the server failed while it handled the call',
  TIMEOUT: 'no reply came in time',
  UNREACHABLE: 'the server cannot be reached',
  NOT_REGISTERED: 'the port mapper does not know the program',
  BAD_REPLY: 'the reply could not be decoded',
  CLOSED: 'the transport is closed',
};

export interface RpcErrorDetails {
  /** With PROG_MISMATCH and RPC_MISMATCH: the versions that the server has. */
  readonly versions?: version_range;
  /** With AUTH_ERROR: why. */
  readonly authStatus?: auth_stat;
  /** The procedure that a client was calling. */
  readonly procedure?: string;
  /** Words to add to the message. */
  readonly detail?: string;
  readonly cause?: unknown;
}

/** Why a call failed. A handler throws one to reject its call. */
export class RpcError extends Error {
  override readonly name = 'RpcError';
  readonly code: RpcErrorCode;
  readonly versions: version_range | undefined;
  readonly authStatus: auth_stat | undefined;
  readonly procedure: string | undefined;
  readonly #details: RpcErrorDetails;

  constructor(code: RpcErrorCode, details: RpcErrorDetails = {}) {
    const { versions, authStatus, procedure, detail, cause } = details;
    const notes = [
      versions && `it has ${versions.low} to ${versions.high}`,
      authStatus && auth_stat.nameOf(authStatus),
      detail,
    ].filter(Boolean);
    const message = MEANINGS[code] + (notes.length > 0 ? ` (${notes.join('; ')})` : '');
    super(procedure ? `${procedure}: ${message}` : message, cause ? { cause } : {});
    this.procedure = procedure;
    this.code = code;
    this.versions = versions;
    this.authStatus = authStatus;
    this.#details = details;
  }

  /** @internal The same failure, as that of one call. */
  during(procedure: string): RpcError {
    return new RpcError(this.code, { ...this.#details, procedure });
  }
}
