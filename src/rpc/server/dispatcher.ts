import { AUTH_TOOWEAK, rpc_msg } from '../../../generated/rpc.js';
import { monotonicMs } from '../../support/clock.js';
import { messageOf } from '../../support/errors.js';
import { isPromise } from '../../support/task.js';
import { XdrReader, type XdrWriter } from '../../xdr/index.js';
import { RpcError } from '../error.js';
import { replyOf, SUCCEEDED } from '../replies.js';
import { GO_AHEAD, isProbe } from '../starttls.js';
import { requireEnd } from '../strict.js';
import { earlyRejectionEvent, reportCall } from './call-events.js';
import { readHeader } from './header.js';
import type { RpcHooks } from './options.js';
import { keyOf, ReplyCache, type CachedReply } from './reply-cache.js';
import type { CallKey } from './reply-ring.js';
import { Router } from './router.js';
import { ServerCall, type Channel } from './server-call.js';
import type { Service } from './service.js';

/** Decodes the calls of any transport, runs their handlers, and encodes the replies. */
export class Dispatcher {
  readonly #router: Router;
  readonly #cache: ReplyCache;

  /** @param isStrict The default of each service's `strict` option. */
  constructor(
    services: readonly Service[],
    replyCacheBytes: number,
    private readonly isStrict = false,
  ) {
    this.#router = new Router(services);
    this.#cache = new ReplyCache(replyCacheBytes);
  }

  /**
   * Answers one message, at once or when its handler has finished.
   * @param hooks The hooks for this call. They must never throw: see `guardedHooks`.
   */
  dispatch(message: XdrReader, channel: Channel, hooks: RpcHooks): void {
    const callBytes = message.remaining;
    const header = readHeader(message);
    if (!header) return;
    const { xid } = header;
    let call: ServerCall;
    try {
      if (hooks.allow?.(channel.peer) === false) {
        if (channel.peer.transport === 'udp') return;
        throw new RpcError('AUTH_ERROR', { authStatus: AUTH_TOOWEAK });
      }
      if ('error' in header) throw header.error;
      if (isProbe(header.call) && channel.startTls?.()) {
        send(channel, rpc_msg.encode({ xid, body: GO_AHEAD }));
        return;
      }
      const credential = channel.credentials.decode(header.call);
      const startedAt = hooks.onCall ? monotonicMs() : 0;
      call = new ServerCall(
        channel,
        hooks,
        this.#router.find(header.call),
        xid,
        credential,
        startedAt,
        callBytes,
      );
    } catch (error) {
      rejectEarly(channel, hooks, xid, error, callBytes);
      return;
    }

    // Decoded opaques are views of the message, whose buffer holds other calls and will be reused.
    // A service that has not opted in with `reuseArgumentBytes` therefore gets a copy.
    const { reuseArgumentBytes = false, expectedReplyBytes } = call.route.options;
    const pending = this.#start(
      call,
      reuseArgumentBytes ? message : new XdrReader(message.peek().slice()),
    );
    const isStillInUse = pending !== undefined || call.keepsBytes;
    const share = reuseArgumentBytes && isStillInUse ? channel.retainCall() : undefined;
    if (!pending) return;
    // An async handler may already have returned bytes that the next call's handler would change.
    // Let its reply be encoded first.
    if (!reuseArgumentBytes) channel.yieldToPromises?.();
    const answered = pending.then(() => {
      if (!call.keepsBytes) share?.release();
    });
    channel.track(answered, callBytes + (expectedReplyBytes?.(call, call.args) ?? 0));
  }

  /** Decodes, admits and runs a call. Returns a promise only if the call is not answered yet. */
  #start(call: ServerCall, message: XdrReader): Promise<unknown> | undefined {
    const { route } = call;
    try {
      const key = route.atMostOnce ? keyOf(call, message.peek()) : undefined;
      readArguments(call, message, route.options.strict ?? this.isStrict);
      const admission = route.options.admit?.(call);
      if (!isPromise(admission)) return this.#run(call, key);
      return admission.then(
        () => this.#run(call, key),
        (error: unknown) => this.#reply(call, undefined, toRpcError(call, error)),
      );
    } catch (error) {
      this.#reply(call, undefined, toRpcError(call, error));
      return undefined;
    }
  }

  /**
   * Runs the handler, or resends the cached reply. Only a call that must not run twice has a `key`.
   */
  #run(call: ServerCall, key: CallKey | undefined): Promise<unknown> | undefined {
    const earlier = key === undefined ? undefined : this.#cache.find(key);
    if (earlier instanceof Promise) return earlier.then((reply) => send(call.channel, reply));
    if (earlier) {
      send(call.channel, earlier);
      return undefined;
    }

    const { args, route } = call;
    let result: unknown;
    try {
      result = args.length === 1 ? route.handler(args[0], call) : route.handler(...args, call);
    } catch (error) {
      this.#reply(call, undefined, toRpcError(call, error), key);
      return undefined;
    }
    if (!isPromise(result)) {
      this.#reply(call, result, undefined, key);
      return undefined;
    }

    call.isAsync = true;
    const reply = Promise.resolve(result).then(
      (value) => this.#reply(call, value, undefined, key),
      (error: unknown) => this.#reply(call, undefined, toRpcError(call, error), key),
    );
    return key === undefined ? reply : this.#cache.track(key, reply);
  }

  /**
   * Encodes and sends a reply. If the call has a `key` and its handler was async, this returns a
   * copy of the reply, because a retransmission may be waiting for it.
   */
  #reply(call: ServerCall, result: unknown, error?: RpcError, key?: CallKey): CachedReply {
    call.isAnswered = true;
    // An async handler that failed may have left work running, which still uses the call's bytes.
    if (error && call.isAsync) call.keepBytes();
    if (call.withheld) {
      if (call.hooks.onCall) reportCall(call, result, error, 0);
      return undefined;
    }
    const { channel, route } = call;
    const writer = channel.beginReply();
    const start = writer.offset;
    try {
      rpc_msg.write(writer, { xid: call.xid, body: error ? replyOf(error) : SUCCEEDED });
      if (!error) writeResult(writer, call, result);
      if (writer.offset - start > channel.maxReplyBytes) {
        throw new RangeError(
          `the reply does not fit ${channel.peer.transport}'s ${channel.maxReplyBytes} bytes`,
        );
      }
    } catch (cause) {
      error = toRpcError(call, cause);
      writer.truncate(start);
      rpc_msg.write(writer, { xid: call.xid, body: replyOf(error) });
    }
    if (call.hooks.onCall) reportCall(call, result, error, writer.offset - start);
    const reply = key && writer.since(start);
    if (key && reply) {
      const isFinal = error !== undefined || (route.options.isFinal?.(result) ?? true);
      if (isFinal) this.#cache.store(key, reply);
    }
    const copy = call.isAsync ? reply?.slice() : undefined;
    if (error) channel.noteRejection?.(error);
    channel.endReply(call.takeLeases());
    return copy;
  }
}

/** Rejects a call whose procedure has not been found. */
function rejectEarly(
  channel: Channel,
  hooks: RpcHooks,
  xid: number,
  cause: unknown,
  callBytes: number,
): void {
  const error = cause instanceof RpcError ? cause : new RpcError('SYSTEM_ERR', { cause });
  const reply = rpc_msg.encode({ xid, body: replyOf(error) });
  send(channel, reply);
  hooks.onCall?.(earlyRejectionEvent(channel.peer, xid, error, callBytes, reply.length));
}

/**
 * Chooses the rejection for what a handler threw. An RpcError that names a procedure comes from a call
 * that the handler made as a client, so it is an ordinary failure and is not passed on to our caller.
 */
function toRpcError(call: ServerCall, cause: unknown): RpcError {
  if (cause instanceof RpcError && cause.procedure === undefined) return cause;
  call.hooks.onError?.(cause, call);
  return new RpcError('SYSTEM_ERR', { cause });
}

/**
 * Unless the service is strict, any bytes after the arguments are ignored, because some clients,
 * such as U-Boot, send extra bytes.
 */
function readArguments(call: ServerCall, message: XdrReader, isStrict: boolean): void {
  try {
    for (const codec of call.procedure.args) call.args.push(codec.read(message));
    if (isStrict) requireEnd(message, 'arguments');
  } catch (cause) {
    call.args = [];
    throw new RpcError('GARBAGE_ARGS', { detail: messageOf(cause), cause });
  }
}

function writeResult(writer: XdrWriter, call: ServerCall, result: unknown): void {
  writer.keeper = call;
  try {
    call.procedure.result.write(writer, result);
  } finally {
    writer.keeper = undefined;
  }
}

function send(channel: Channel, reply: CachedReply): void {
  if (!reply) return;
  channel.beginReply().raw(reply);
  channel.endReply();
}
