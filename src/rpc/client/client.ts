import type { opaque_auth } from '../../../generated/rpc.js';
import { timerMs } from '../../support/clock.js';
import { pickOptions } from '../../support/option-names.js';
import { XdrReader, type AnyProcedure, type CallOptions, type Procedure } from '../../xdr/index.js';
import { encodeCredential, ownCredential } from '../credentials.js';
import { RpcError, type RpcErrorCode } from '../error.js';
import { requireBoolean } from '../switches.js';
import type { OpenLink } from './link.js';
import { readReply, writeCall } from './messages.js';
import type { ClientTransport, TransportOptions } from './options.js';
import type { PendingCall } from './pending-call.js';
import { nextXid, Session } from './session.js';

export interface ClientSetup extends TransportOptions {
  /** Whether each program and version needs a link of its own. */
  readonly linkPerProgram: boolean;
  readonly linkFor: (procedure: AnyProcedure) => OpenLink;
  readonly resend?: boolean | 'always' | undefined;
  readonly retransmitMs?: number | undefined;
  readonly maxCallBytes?: number;
  readonly onDisconnect?: (() => void) | undefined;
}

/** Call options that only code inside this package may use. */
export interface InternalCallOptions extends CallOptions {
  /**
   * A buffer to copy the reply into, if it fits, which saves allocating one for each large reply.
   * The result's opaques are then views of this buffer.
   */
  readonly replyBuffer?: Uint8Array | undefined;
}

/** The replies with which a server says that it did not run the call. */
const REFUSALS: readonly RpcErrorCode[] = [
  'RPC_MISMATCH',
  'AUTH_ERROR',
  'PROG_UNAVAIL',
  'PROG_MISMATCH',
  'PROC_UNAVAIL',
  'GARBAGE_ARGS',
];

/** Encodes calls, applies their timeouts, and decodes their replies, over any kind of link. */
export class RpcClient implements ClientTransport {
  readonly #sessions = new Map<string, Session>();
  readonly #credential: opaque_auth;
  #closed = false;

  constructor(private readonly setup: ClientSetup) {
    // A misspelling of either would silently switch a safeguard off.
    pickOptions(
      setup,
      { kind: 'an option of a transport', known: ['resend', 'strict'] },
      new Set(),
    );
    if (setup.resend !== 'always') requireBoolean('resend', setup.resend);
    requireBoolean('strict', setup.strict);
    this.#credential = encodeCredential(
      setup.credential === undefined ? ownCredential() : setup.credential,
    );
  }

  call<Args extends readonly unknown[], Result>(
    typed: Procedure<Args, Result>,
    args: Args,
    options: InternalCallOptions = {},
  ): Promise<Result> {
    const { signal, timeoutMs = this.setup.timeoutMs ?? 30_000, credential, replyBuffer } = options;
    const { strict = false, resend = true, maxCallBytes = Infinity } = this.setup;
    const procedure = typed as unknown as AnyProcedure;
    return new Promise((resolve, reject: (error: Error) => void) => {
      signal?.throwIfAborted();
      if (this.#closed) throw new RpcError('CLOSED', { procedure: procedure.name });
      const xid = nextXid();
      const cred = credential === undefined ? this.#credential : encodeCredential(credential);
      const writer = writeCall(procedure, xid, cred, args);
      const bytes = writer.offset;
      if (bytes > maxCallBytes)
        throw new RangeError(`${procedure.name}: ${bytes} bytes do not fit a datagram; use TCP`);
      const session = this.#sessionFor(procedure);

      const finish = (): void => {
        clearTimeout(deadline);
        signal?.removeEventListener('abort', onAbort);
        session.forget(call);
      };
      const onAbort = (): void => {
        finish();
        reject(signal?.reason as Error);
      };
      const fail = (error: RpcError, cause?: unknown): void => {
        const mayHaveRun = call.timesSent > (REFUSALS.includes(error.code) ? 1 : 0);
        const note = mayHaveRun && !resend ? 'the call was sent once, and may have run' : undefined;
        resolve(throwToCaller(error.during(procedure.name, { mayHaveRun, note, cause })));
      };
      const call: PendingCall = {
        xid,
        procedure,
        message: writer.takeChunks(),
        bytes,
        timesSent: 0,
        onReply(reply, cause) {
          finish();
          const copy = new XdrReader(copyOf(reply.peek(), replyBuffer));
          const outcome = readReply(typed.result, copy, strict);
          if (outcome instanceof RpcError) fail(outcome, cause);
          else resolve(outcome.result);
        },
        onFailure(error) {
          finish();
          fail(error);
        },
      };
      const deadline = setTimeout(() => {
        const detail = [`waited ${timeoutMs} ms`, session.lastFailure].filter(Boolean).join('; ');
        call.onFailure(new RpcError('TIMEOUT', { detail }));
      }, timerMs(timeoutMs));
      signal?.addEventListener('abort', onAbort);
      session.start(call);
    });
  }

  close(): void {
    this.#closed = true;
    for (const session of this.#sessions.values()) session.close();
  }

  #sessionFor(procedure: AnyProcedure): Session {
    const { linkPerProgram, linkFor, resend = true, retransmitMs = 500, onDisconnect } = this.setup;
    const key = linkPerProgram ? `${procedure.program} ${procedure.version}` : '';
    const session =
      this.#sessions.get(key) ??
      new Session(linkFor(procedure), { resend, retransmitMs, onDisconnect });
    this.#sessions.set(key, session);
    return session;
  }
}

/**
 * Copies a reply out of the link's buffer, which is reused, because the result's opaques are views
 * of the reply.
 */
function copyOf(reply: Uint8Array, buffer: Uint8Array | undefined): Uint8Array {
  if (!buffer || buffer.length < reply.length) return reply.slice();
  buffer.set(reply);
  return buffer.subarray(0, reply.length);
}

/**
 * Throws an error with a stack that lists the async functions that are waiting for the call. An
 * error that is made in a socket's event shows only Node's internals, and taking the stack at the
 * start of each call would slow down the calls that succeed.
 */
async function throwToCaller(error: RpcError): Promise<never> {
  // V8 finds the callers by following promises. Adopting this function's promise takes the call's
  // promise one microtask, so wait for two.
  await Promise.resolve();
  await Promise.resolve();
  Error.captureStackTrace(error);
  throw error;
}
