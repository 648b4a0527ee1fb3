import { randomInt } from 'node:crypto';
import { sleep } from '../../support/clock.js';
import { messageOf } from '../../support/errors.js';
import type { XdrReader } from '../../xdr/index.js';
import { RpcError } from '../error.js';
import type { Link, OpenLink } from './link.js';

const FIRST_RECONNECT_MS = 20;
const LONGEST_RECONNECT_MS = 1000;
const LONGEST_RETRANSMIT_MS = 8000;

/** A call that is waiting for its reply. Either `onReply` or `onFailure` ends the call. */
export interface PendingCall {
  readonly xid: number;
  readonly message: readonly Uint8Array[];
  readonly onReply: (reply: XdrReader) => void;
  readonly onFailure: (error: RpcError) => void;
  retransmitter?: NodeJS.Timeout;
}

let lastXid = randomInt(2 ** 32);

export function nextXid(): number {
  lastXid = (lastXid + 1) >>> 0;
  return lastXid;
}

/**
 * Tracks the calls in flight to one server. After a lost link it reconnects, and resends them
 * unchanged.
 */
export class Session {
  /** Why the server cannot be reached at the moment. It goes into the message of a timeout. */
  lastFailure: string | undefined;
  readonly #pending = new Map<number, PendingCall>();
  #link: Link | undefined;
  #connecting: AbortController | undefined;
  #everReached = false;
  #reconnectMs = 0;

  constructor(
    private readonly openLink: OpenLink,
    private readonly retransmitMs: number,
    private readonly onDisconnect?: () => void,
  ) {}

  start(call: PendingCall): void {
    this.#pending.set(call.xid, call);
    if (this.#link) {
      this.#link.setBusy(true);
      this.#send(call, this.retransmitMs);
    } else if (!this.#connecting) void this.#connect();
  }

  forget(call: PendingCall): void {
    clearTimeout(call.retransmitter);
    this.#pending.delete(call.xid);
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
    const events = {
      onMessage: (message: XdrReader): void => this.#receive(message),
      onClose: (cause: unknown): void => {
        if (link === this.#link) this.#lose(cause);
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
    for (const call of [...this.#pending.values()]) this.#send(call, this.retransmitMs);
  }

  #send(call: PendingCall, retransmitMs: number): void {
    clearTimeout(call.retransmitter);
    if (this.#link?.reliable === false) {
      const next = Math.min(2 * retransmitMs, Math.max(retransmitMs, LONGEST_RETRANSMIT_MS));
      call.retransmitter = setTimeout(() => this.#send(call, next), retransmitMs);
    }
    this.#link?.send(call.message);
  }

  #receive(message: XdrReader): void {
    this.#everReached = true;
    this.#reconnectMs = 0;
    if (message.remaining < 4) return;
    const call = this.#pending.get(message.uint('rpc_msg.xid'));
    message.rewind();
    call?.onReply(message);
  }

  /**
   * Handles a link that closed or failed to open. A server that has been reached before may be
   * restarting, so the calls wait for it. If the server was never reached, they fail at once.
   */
  #lose(cause: unknown): void {
    this.#link = undefined;
    this.#connecting = undefined;
    this.lastFailure = messageOf(cause);
    this.onDisconnect?.();
    if (this.#pending.size === 0) return;
    const isHopeless = cause instanceof RpcError && cause.code === 'BAD_REPLY';
    if (isHopeless || !this.#everReached) {
      this.#failAll(
        cause instanceof RpcError
          ? cause
          : new RpcError('UNREACHABLE', { detail: this.lastFailure, cause }),
      );
      return;
    }
    const nextMs = this.#reconnectMs === 0 ? FIRST_RECONNECT_MS : 2 * this.#reconnectMs;
    this.#reconnectMs = Math.min(nextMs, LONGEST_RECONNECT_MS);
    void this.#connect();
  }

  #failAll(error: RpcError): void {
    for (const call of [...this.#pending.values()]) call.onFailure(error);
  }
}
