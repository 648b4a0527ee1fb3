import { randomInt } from 'node:crypto';
import { sleep } from '../../support/clock.js';
import { messageOf } from '../../support/errors.js';
import type { XdrReader } from '../../xdr/index.js';
import { RpcError } from '../error.js';
import { DropFinder } from './drop-finder.js';
import type { Link, LinkEvents, OpenLink } from './link.js';
import { answeredXid, pingFor } from './messages.js';
import type { PendingCall } from './pending-call.js';

const FIRST_RECONNECT_MS = 20;
const LONGEST_RECONNECT_MS = 1000;
const LONGEST_RETRANSMIT_MS = 8000;

export interface SessionOptions {
  /** Whether a call that may have reached the server is ever sent again. */
  readonly resend: boolean | 'always';
  readonly retransmitMs: number;
  readonly onDisconnect: (() => void) | undefined;
}

let lastXid = randomInt(2 ** 32);

export function nextXid(): number {
  lastXid = (lastXid + 1) >>> 0;
  return lastXid;
}

/**
 * Tracks the calls in flight to one server. After a lost link it reconnects, and resends them
 * unchanged. Without `resend`, only the calls that were never sent wait for the new link.
 */
export class Session {
  /** Why the server cannot be reached at the moment. It goes into the message of a timeout. */
  lastFailure: string | undefined;
  readonly #pending = new Map<number, PendingCall>();
  readonly #dropFinder = new DropFinder({
    send: (call) => this.#send(call),
    ping: (call) => this.#ping(call),
    giveUp: (call) => this.#giveUp(call),
  });
  #link: Link | undefined;
  #connecting: AbortController | undefined;
  #everReached = false;
  #everAnswered = false;
  #reconnectMs = 0;

  constructor(
    private readonly openLink: OpenLink,
    private readonly options: SessionOptions,
  ) {}

  start(call: PendingCall): void {
    this.#pending.set(call.xid, call);
    if (this.#link) {
      this.#link.setBusy(true);
      this.#send(call);
    } else if (!this.#connecting) void this.#connect();
  }

  forget(call: PendingCall): void {
    clearTimeout(call.retransmitter);
    this.#pending.delete(call.xid);
    this.#dropFinder.forget(call);
    if (this.#pending.size > 0) return;
    this.#link?.setBusy(false);
    this.#connecting?.abort();
    this.#connecting = undefined;
  }

  close(): void {
    this.#failAll(new RpcError('CLOSED'));
    this.#link?.close();
  }

  async #connect(): Promise<void> {
    this.#connecting = new AbortController();
    const { signal } = this.#connecting;
    let link: Link | undefined;
    const events: LinkEvents = {
      onMessage: (message, cause) => this.#receive(message, cause),
      onClose: (cause, unfinishedXid) => {
        if (link === this.#link) this.#lose(cause, unfinishedXid);
      },
    };
    try {
      if (this.#reconnectMs > 0) await sleep(this.#reconnectMs, { signal });
      link = await this.openLink(events, signal);
    } catch (cause) {
      if (!signal.aborted) this.#lose(cause);
      return;
    }
    if (signal.aborted) {
      link.close();
      return;
    }
    this.#connecting = undefined;
    this.lastFailure = undefined;
    this.#everReached ||= link.reliable;
    this.#link = link;
    this.#dropFinder.onOpen([...this.#pending.values()]);
  }

  #send(call: PendingCall, retransmitMs: number = this.options.retransmitMs): void {
    clearTimeout(call.retransmitter);
    const link = this.#link;
    // A link that is closing would lose the call, which therefore waits for the next link.
    if (!link?.isOpen) return;
    if (!link.reliable && this.options.resend) {
      const next = Math.min(2 * retransmitMs, Math.max(retransmitMs, LONGEST_RETRANSMIT_MS));
      call.retransmitter = setTimeout(() => this.#send(call, next), retransmitMs);
    }
    call.timesSent++;
    link.send(call.message);
  }

  #ping({ procedure }: PendingCall): boolean {
    if (this.#everAnswered) this.#link?.send(pingFor(procedure, nextXid()));
    return this.#everAnswered;
  }

  #receive(message: XdrReader, cause: unknown): void {
    const xid = answeredXid(message);
    if (xid === undefined) return;
    this.#everReached = true;
    this.#everAnswered = true;
    this.#reconnectMs = 0;
    this.#dropFinder.onReply();
    this.#pending.get(xid)?.onReply(message, cause);
  }

  /**
   * Handles a link that closed or failed to open. A server that has been reached before may be
   * restarting, so the calls wait for it. If the server was never reached, they fail at once.
   */
  #lose(cause: unknown, unfinishedXid?: number): void {
    const looksForCause = this.#link?.reliable === true && this.options.resend === true;
    this.#link = undefined;
    this.#connecting = undefined;
    this.lastFailure = messageOf(cause);
    const detail = this.lastFailure;
    const isHopeless = cause instanceof RpcError && cause.code === 'BAD_REPLY';
    const calls = [...this.#pending.values()];
    if (isHopeless || !this.#everReached) {
      this.#failAll(
        cause instanceof RpcError ? cause : new RpcError('UNREACHABLE', { detail, cause }),
      );
    } else if (!this.options.resend) {
      const error = new RpcError('CLOSED', { meaning: 'the connection was lost', detail, cause });
      for (const call of calls) if (call.timesSent > 0) call.onFailure(error);
    } else if (looksForCause && this.#dropFinder.onLoss(calls, unfinishedXid)) {
      // The server is up, so there is no reason to wait longer each time.
      this.#reconnectMs = 0;
    }
    if (this.#pending.size > 0) this.#reconnect();
    // This comes last, because the user's hook may start calls or close the transport.
    this.options.onDisconnect?.();
  }

  #reconnect(): void {
    const nextMs = this.#reconnectMs === 0 ? FIRST_RECONNECT_MS : 2 * this.#reconnectMs;
    this.#reconnectMs = Math.min(nextMs, LONGEST_RECONNECT_MS);
    void this.#connect();
  }

  #giveUp(call: PendingCall): void {
    call.onFailure(
      new RpcError('CLOSED', {
        meaning: 'the server drops the connection each time that it gets this call',
        detail: `it was sent ${call.timesSent} times; at ${call.bytes} bytes it may be too large for the server, it may crash the server, or a proxy may be cutting it off`,
      }),
    );
  }

  #failAll(error: RpcError): void {
    for (const call of [...this.#pending.values()]) call.onFailure(error);
  }
}
