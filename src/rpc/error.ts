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

/** Why a call failed: either the server rejected it, or the client got no usable reply. */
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

/** Optional facts for the constructor of `RpcError`. */
export interface RpcErrorDetails {
  /** For PROG_MISMATCH and RPC_MISMATCH, the range of versions that the server supports. */
  readonly versions?: version_range;
  /** For AUTH_ERROR, the reason for the refusal. */
  readonly authStatus?: auth_stat;
  /** The name of the procedure that a client was calling. */
  readonly procedure?: string;
  /** Text to add to the message. */
  readonly detail?: string;
  /** The error that led to this one. */
  readonly cause?: unknown;
  /** @internal Text that replaces the usual meaning of the code in the message. */
  readonly meaning?: string;
  /** @internal */
  readonly mayHaveRun?: boolean;
}

/** What a client knows about a failed call, beside the failure itself. */
interface CallFacts {
  readonly mayHaveRun: boolean;
  /** Text to add to the message. */
  readonly note: string | undefined;
  /** The cause, if the error has none of its own. */
  readonly cause: unknown;
}

/** The error of a failed RPC call. A handler can throw an `RpcError` to reject its call. */
export class RpcError extends Error {
  override readonly name = 'RpcError';
  /** The kind of failure. */
  readonly code: RpcErrorCode;
  /** For PROG_MISMATCH and RPC_MISMATCH, the range of versions that the server supports. */
  readonly versions: version_range | undefined;
  /** For AUTH_ERROR, the reason for the refusal. */
  readonly authStatus: auth_stat | undefined;
  /** The name of the procedure that a client was calling. */
  readonly procedure: string | undefined;
  /**
   * Whether the server may have carried out the call. It is false if the call was never sent, or if
   * it was sent once and the server refused it.
   */
  readonly mayHaveRun: boolean;
  readonly #details: RpcErrorDetails;

  constructor(code: RpcErrorCode, details: RpcErrorDetails = {}) {
    const { versions, authStatus, procedure, detail, cause, meaning = MEANINGS[code] } = details;
    const notes = [
      versions && `it has ${versions.low} to ${versions.high}`,
      authStatus && auth_stat.nameOf(authStatus),
      detail,
    ].filter(Boolean);
    const message = meaning + (notes.length > 0 ? ` (${notes.join('; ')})` : '');
    super(procedure ? `${procedure}: ${message}` : message, cause === undefined ? {} : { cause });
    this.procedure = procedure;
    this.code = code;
    this.versions = versions;
    this.authStatus = authStatus;
    this.mayHaveRun = details.mayHaveRun ?? false;
    this.#details = details;
  }

  /** @internal Returns a copy of this error that names the procedure that was being called. */
  during(procedure: string, { mayHaveRun, note, cause }: CallFacts): RpcError {
    const detail = [this.#details.detail, note].filter(Boolean).join('; ');
    return new RpcError(this.code, { cause, ...this.#details, procedure, mayHaveRun, detail });
  }
}
