import { CALL, REPLY, RPC_VERSION, rpc_msg, type opaque_auth } from '../../../generated/rpc.js';
import { timerMs } from '../../support/clock.js';
import { messageOf } from '../../support/errors.js';
import { immutableCopyOf } from '../../support/immutable-bytes.js';
import {
  XdrReader,
  XdrWriter,
  type AnyProcedure,
  type CallOptions,
  type Procedure,
} from '../../xdr/index.js';
import { encodeCredential, ownCredential } from '../credentials.js';
import { RpcError } from '../error.js';
import { errorOf, NO_AUTH } from '../replies.js';
import type { OpenLink } from './link.js';
import type { CallDefaults, ClientTransport } from './options.js';
import { nextXid, Session, type PendingCall } from './session.js';

export interface ClientSetup extends CallDefaults {
  /** Whether each program and version needs a link of its own. */
  readonly linkPerProgram: boolean;
  readonly linkFor: (procedure: AnyProcedure) => OpenLink;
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

/**
 * Copies large arguments. A call may be retransmitted, or be written after its caller gave up on
 * it, so it must never refer to the caller's bytes.
 */
const ARGUMENT_KEEPER = { keep: immutableCopyOf };

/** Encodes calls, applies their timeouts, and decodes their replies, over any kind of link. */
export class RpcClient implements ClientTransport {
  readonly #sessions = new Map<string, Session>();
  readonly #credential: opaque_auth;
  #closed = false;

  constructor(private readonly setup: ClientSetup) {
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
    const procedure = typed as unknown as AnyProcedure;
    return new Promise((resolve, reject: (error: Error) => void) => {
      signal?.throwIfAborted();
      if (this.#closed) throw new RpcError('CLOSED', { procedure: procedure.name });
      const xid = nextXid();
      const cred = credential === undefined ? this.#credential : encodeCredential(credential);
      const message = this.#encode(procedure, xid, cred, args);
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
      const call: PendingCall = {
        xid,
        message,
        onReply(reply) {
          finish();
          const outcome = decode(typed, new XdrReader(copyOf(reply.peek(), replyBuffer)));
          if (outcome instanceof RpcError) reject(outcome);
          else resolve(outcome.result);
        },
        onFailure(error) {
          finish();
          reject(error.during(procedure.name));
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

  #encode(
    procedure: AnyProcedure,
    xid: number,
    cred: opaque_auth,
    args: readonly unknown[],
  ): Uint8Array[] {
    const { program: prog, version: vers, number: proc } = procedure;
    const writer = new XdrWriter();
    writer.keeper = ARGUMENT_KEEPER;
    const cbody = { rpcvers: RPC_VERSION, prog, vers, proc, cred, verf: NO_AUTH };
    rpc_msg.write(writer, { xid, body: { mtype: CALL, cbody } });
    procedure.args.forEach((codec, index) => codec.write(writer, args[index]));
    if (writer.offset > (this.setup.maxCallBytes ?? Infinity)) {
      throw new RangeError(
        `${procedure.name}: ${writer.offset} bytes do not fit a datagram; use TCP`,
      );
    }
    return writer.takeChunks();
  }

  #sessionFor(procedure: AnyProcedure): Session {
    const { linkPerProgram, linkFor, retransmitMs = 500, onDisconnect } = this.setup;
    const key = linkPerProgram ? `${procedure.program} ${procedure.version}` : '';
    const session =
      this.#sessions.get(key) ?? new Session(linkFor(procedure), retransmitMs, onDisconnect);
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

function decode<Result>(
  { name, result }: Pick<Procedure<[], Result>, 'name' | 'result'>,
  reply: XdrReader,
): { result: Result } | RpcError {
  try {
    const { body } = rpc_msg.read(reply);
    if (body.mtype !== REPLY) throw new Error('it is a call');
    return errorOf(body.rbody, name) ?? { result: result.read(reply) };
  } catch (cause) {
    return new RpcError('BAD_REPLY', { procedure: name, detail: messageOf(cause), cause });
  }
}
