import { AUTH_TOOWEAK, rpc_msg } from '../../../generated/rpc.js';
import { monotonicMs } from '../../support/clock.js';
import { messageOf } from '../../support/errors.js';
import { isPromise } from '../../support/task.js';
import { XdrReader, type XdrWriter } from '../../xdr/index.js';
import { RpcError } from '../error.js';
import { replyOf, SUCCEEDED } from '../replies.js';
import { GO_AHEAD, isProbe } from '../starttls.js';
import { Exchange, type Channel } from './exchange.js';
import { readHeader } from './header.js';
import type { RpcHooks } from './options.js';
import { keyOf, ReplyCache, type CachedReply } from './reply-cache.js';
import type { CallKey } from './reply-ring.js';
import { Router } from './router.js';
import type { Service } from './service.js';

/** Takes calls from any transport to their handlers, and replies back. */
export class Dispatcher {
  readonly #router: Router;
  readonly #cache: ReplyCache;
  readonly #hooks: RpcHooks;

  constructor(services: readonly Service[], hooks: RpcHooks, replyCacheBytes: number) {
    this.#router = new Router(services);
    this.#cache = new ReplyCache(replyCacheBytes);
    this.#hooks = hooks;
  }

  /** Answers one message, now or later. */
  dispatch(message: XdrReader, channel: Channel): void {
    const callBytes = message.remaining;
    const header = readHeader(message);
    if (!header) return;
    const { xid } = header;
    let exchange: Exchange;
    try {
      if (this.#hooks.allow?.(channel.peer) === false) {
        if (channel.peer.transport === 'udp') return;
        throw new RpcError('AUTH_ERROR', { authStatus: AUTH_TOOWEAK });
      }
      if ('error' in header) throw header.error;
      if (isProbe(header.call) && channel.startTls?.())
        return send(channel, rpc_msg.encode({ xid, body: GO_AHEAD }));
      const credential = channel.credentials.decode(header.call);
      const startedAt = this.#hooks.onCall ? monotonicMs() : 0;
      exchange = new Exchange(
        channel,
        this.#router.find(header.call),
        xid,
        credential,
        startedAt,
        callBytes,
      );
    } catch (error) {
      this.#rejectEarly(channel, xid, error, callBytes);
      return;
    }

    // Opaques are views of the message, whose buffer holds other calls and will be reused. So a
    // service that has not opted in to that gets a copy.
    const { reuseArgumentBytes = false, expectedReplyBytes } = exchange.route.options;
    const pending = this.#start(
      exchange,
      reuseArgumentBytes ? message : new XdrReader(message.peek().slice()),
    );
    const isStillInUse = pending !== undefined || exchange.keepsBytes;
    const share = reuseArgumentBytes && isStillInUse ? channel.retainCall() : undefined;
    if (!pending) return;
    // An async handler may have returned bytes that the next call's handler is about to change.
    if (!reuseArgumentBytes) channel.yieldToPromises?.();
    channel.track(
      pending.then(() => exchange.keepsBytes || share?.release()),
      callBytes + (expectedReplyBytes?.(exchange, exchange.args) ?? 0),
    );
  }

  #start(exchange: Exchange, message: XdrReader): Promise<unknown> | undefined {
    const { route } = exchange;
    try {
      const key = route.atMostOnce ? keyOf(exchange, message.peek()) : undefined;
      readArguments(exchange, message);
      const admission = route.options.admit?.(exchange);
      if (!isPromise(admission)) return this.#run(exchange, key);
      return admission.then(
        () => this.#run(exchange, key),
        (error: unknown) => this.#reply(exchange, undefined, this.#toRpcError(exchange, error)),
      );
    } catch (error) {
      this.#reply(exchange, undefined, this.#toRpcError(exchange, error));
      return undefined;
    }
  }

  /** `key` is the call's place in the reply cache, if it must not run twice. */
  #run(exchange: Exchange, key: CallKey | undefined): Promise<unknown> | undefined {
    const earlier = key === undefined ? undefined : this.#cache.find(key);
    if (earlier instanceof Promise) return earlier.then((reply) => send(exchange.channel, reply));
    if (earlier) return void send(exchange.channel, earlier);

    const { args, route } = exchange;
    let result: unknown;
    try {
      result =
        args.length === 1 ? route.handler(args[0], exchange) : route.handler(...args, exchange);
    } catch (error) {
      return void this.#reply(exchange, undefined, this.#toRpcError(exchange, error), key);
    }
    if (!isPromise(result)) return void this.#reply(exchange, result, undefined, key);

    exchange.isLate = true;
    const reply = Promise.resolve(result).then(
      (value) => this.#reply(exchange, value, undefined, key),
      (error: unknown) => this.#reply(exchange, undefined, this.#toRpcError(exchange, error), key),
    );
    return key === undefined ? reply : this.#cache.track(key, reply);
  }

  /** Gives the bytes of a late reply with a key, for which a retransmission may be waiting. */
  #reply(exchange: Exchange, result: unknown, error?: RpcError, key?: CallKey): CachedReply {
    // A handler that failed may have left work running.
    if (error && exchange.isLate) exchange.keepBytes();
    if (exchange.withheld) return void this.#observe(exchange, result, error, 0);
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
      error = this.#toRpcError(exchange, cause);
      writer.truncate(start);
      rpc_msg.write(writer, { xid: exchange.xid, body: replyOf(error) });
    }
    this.#observe(exchange, result, error, writer.offset - start);
    const reply = key && writer.since(start);
    if (key && reply && (error || (route.options.isFinal?.(result) ?? true)))
      this.#cache.store(key, reply);
    const copy = exchange.isLate ? reply?.slice() : undefined;
    channel.endReply(exchange.takeLeases());
    return copy;
  }

  #rejectEarly(channel: Channel, xid: number, cause: unknown, callBytes: number): void {
    const error = cause instanceof RpcError ? cause : new RpcError('SYSTEM_ERR', { cause });
    const reply = rpc_msg.encode({ xid, body: replyOf(error) });
    send(channel, reply);
    const nothingKnown = {
      procedure: undefined,
      credential: undefined,
      args: [],
      result: undefined,
    };
    const sizes = { durationMs: 0, callBytes, replyBytes: reply.length };
    ignoringErrors(() =>
      this.#hooks.onCall?.({
        peer: channel.peer,
        xid,
        error,
        failure: error.code,
        ...nothingKnown,
        ...sizes,
      }),
    );
  }

  #observe(
    exchange: Exchange,
    result: unknown,
    error: RpcError | undefined,
    replyBytes: number,
  ): void {
    const { onCall } = this.#hooks;
    if (!onCall) return;
    const { peer, xid, procedure, credential, args, callBytes, startedAt } = exchange;
    const durationMs = monotonicMs() - startedAt;
    ignoringErrors(() =>
      onCall({
        peer,
        xid,
        procedure,
        credential,
        args,
        result,
        error,
        failure: failureOf(exchange, result, error),
        durationMs,
        callBytes,
        replyBytes,
      }),
    );
  }

  /** An RpcError that a client raised inside a handler is that handler's failure, not a verdict. */
  #toRpcError(exchange: Exchange, cause: unknown): RpcError {
    if (cause instanceof RpcError && cause.procedure === undefined) return cause;
    ignoringErrors(() => this.#hooks.onError?.(cause, exchange));
    return new RpcError('SYSTEM_ERR', { cause });
  }
}

/** Bytes after the arguments are ignored: U-Boot, for one, sends some. */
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

function failureOf(
  exchange: Exchange,
  result: unknown,
  error: RpcError | undefined,
): string | undefined {
  const inResult = error ? undefined : exchange.route.options.failureOf?.(result, exchange);
  return inResult ?? exchange.notedFailure ?? error?.code;
}

function send(channel: Channel, reply: CachedReply): void {
  if (!reply) return;
  channel.beginReply().raw(reply);
  channel.endReply();
}

/** A listener that throws must not cost a reply. */
function ignoringErrors(listener: () => void): void {
  try {
    listener();
  } catch (error) {
    process.emitWarning(`an RPC listener threw: ${messageOf(error)}`);
  }
}
