import { AUTH_TOOWEAK, rpc_msg } from '../../../generated/rpc.js';
import { monotonicMs } from '../../support/clock.js';
import { messageOf } from '../../support/errors.js';
import { harmless } from '../../support/harmless.js';
import { isPromise } from '../../support/task.js';
import { XdrReader, type XdrWriter } from '../../xdr/index.js';
import { RpcError } from '../error.js';
import { replyOf, SUCCEEDED } from '../replies.js';
import { GO_AHEAD, isProbe } from '../starttls.js';
import { earlyRejectionEvent, reportCall } from './call-events.js';
import { Exchange, type Channel } from './exchange.js';
import { readHeader } from './header.js';
import type { RpcHooks } from './options.js';
import { keyOf, ReplyCache, type CachedReply } from './reply-cache.js';
import type { CallKey } from './reply-ring.js';
import { Router } from './router.js';
import type { Service } from './service.js';

/** Decodes the calls of any transport, runs their handlers, and encodes the replies. */
export class Dispatcher {
  readonly #router: Router;
  readonly #cache: ReplyCache;
  readonly #reportCall = harmless("a service's failureOf", reportCall);

  constructor(services: readonly Service[], replyCacheBytes: number) {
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
    let exchange: Exchange;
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
      exchange = new Exchange(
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
    const { reuseArgumentBytes = false, expectedReplyBytes } = exchange.route.options;
    const pending = this.#start(
      exchange,
      reuseArgumentBytes ? message : new XdrReader(message.peek().slice()),
    );
    const isStillInUse = pending !== undefined || exchange.keepsBytes;
    const share = reuseArgumentBytes && isStillInUse ? channel.retainCall() : undefined;
    if (!pending) return;
    // An async handler may already have returned bytes that the next call's handler would change.
    // Let its reply be encoded first.
    if (!reuseArgumentBytes) channel.yieldToPromises?.();
    const answered = pending.then(() => {
      if (!exchange.keepsBytes) share?.release();
    });
    channel.track(answered, callBytes + (expectedReplyBytes?.(exchange, exchange.args) ?? 0));
  }

  /** Decodes, admits and runs a call. Returns a promise only if the call is not answered yet. */
  #start(exchange: Exchange, message: XdrReader): Promise<unknown> | undefined {
    const { route } = exchange;
    try {
      const key = route.atMostOnce ? keyOf(exchange, message.peek()) : undefined;
      readArguments(exchange, message);
      const admission = route.options.admit?.(exchange);
      if (!isPromise(admission)) return this.#run(exchange, key);
      return admission.then(
        () => this.#run(exchange, key),
        (error: unknown) => this.#reply(exchange, undefined, toRpcError(exchange, error)),
      );
    } catch (error) {
      this.#reply(exchange, undefined, toRpcError(exchange, error));
      return undefined;
    }
  }

  /**
   * Runs the handler, or resends the cached reply. Only a call that must not run twice has a `key`.
   */
  #run(exchange: Exchange, key: CallKey | undefined): Promise<unknown> | undefined {
    const earlier = key === undefined ? undefined : this.#cache.find(key);
    if (earlier instanceof Promise) return earlier.then((reply) => send(exchange.channel, reply));
    if (earlier) {
      send(exchange.channel, earlier);
      return undefined;
    }

    const { args, route } = exchange;
    let result: unknown;
    try {
      result =
        args.length === 1 ? route.handler(args[0], exchange) : route.handler(...args, exchange);
    } catch (error) {
      this.#reply(exchange, undefined, toRpcError(exchange, error), key);
      return undefined;
    }
    if (!isPromise(result)) {
      this.#reply(exchange, result, undefined, key);
      return undefined;
    }

    exchange.isAsync = true;
    const reply = Promise.resolve(result).then(
      (value) => this.#reply(exchange, value, undefined, key),
      (error: unknown) => this.#reply(exchange, undefined, toRpcError(exchange, error), key),
    );
    return key === undefined ? reply : this.#cache.track(key, reply);
  }

  /**
   * Encodes and sends a reply. If the call has a `key` and its handler was async, this returns a
   * copy of the reply, because a retransmission may be waiting for it.
   */
  #reply(exchange: Exchange, result: unknown, error?: RpcError, key?: CallKey): CachedReply {
    // An async handler that failed may have left work running, which still uses the call's bytes.
    if (error && exchange.isAsync) exchange.keepBytes();
    if (exchange.withheld) {
      if (exchange.hooks.onCall) this.#reportCall(exchange, result, error, 0);
      return undefined;
    }
    const { channel, route } = exchange;
    const writer = channel.beginReply();
    const start = writer.offset;
    try {
      rpc_msg.write(writer, { xid: exchange.xid, body: error ? replyOf(error) : SUCCEEDED });
      if (!error) writeResult(writer, exchange, result);
      if (writer.offset - start > channel.maxReplyBytes) {
        throw new RangeError(
          `the reply does not fit ${channel.peer.transport}'s ${channel.maxReplyBytes} bytes`,
        );
      }
    } catch (cause) {
      error = toRpcError(exchange, cause);
      writer.truncate(start);
      rpc_msg.write(writer, { xid: exchange.xid, body: replyOf(error) });
    }
    if (exchange.hooks.onCall) this.#reportCall(exchange, result, error, writer.offset - start);
    const reply = key && writer.since(start);
    if (key && reply) {
      const isFinal = error !== undefined || (route.options.isFinal?.(result) ?? true);
      if (isFinal) this.#cache.store(key, reply);
    }
    const copy = exchange.isAsync ? reply?.slice() : undefined;
    channel.endReply(exchange.takeLeases());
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
function toRpcError(exchange: Exchange, cause: unknown): RpcError {
  if (cause instanceof RpcError && cause.procedure === undefined) return cause;
  exchange.hooks.onError?.(cause, exchange);
  return new RpcError('SYSTEM_ERR', { cause });
}

/**
 * Any bytes after the arguments are ignored, because some clients, such as U-Boot, send extra
 * bytes.
 */
function readArguments(exchange: Exchange, message: XdrReader): void {
  try {
    for (const codec of exchange.procedure.args) exchange.args.push(codec.read(message));
  } catch (cause) {
    exchange.args = [];
    throw new RpcError('GARBAGE_ARGS', { detail: messageOf(cause), cause });
  }
}

function writeResult(writer: XdrWriter, exchange: Exchange, result: unknown): void {
  writer.keeper = exchange;
  try {
    exchange.procedure.result.write(writer, result);
  } finally {
    writer.keeper = undefined;
  }
}

function send(channel: Channel, reply: CachedReply): void {
  if (!reply) return;
  channel.beginReply().raw(reply);
  channel.endReply();
}
