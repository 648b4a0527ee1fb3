import { randomInt } from 'node:crypto';
import { sleep } from '../../support/clock.js';
import { messageOf } from '../../support/errors.js';
import type { XdrReader } from '../../xdr/index.js';
import { RpcError } from '../error.js';
import type { Link, OpenLink } from './link.js';

const FIRST_RECONNECT_MS = 20;
const LONGEST_RECONNECT_MS = 1000;
const LONGEST_RETRANSMIT_MS = 8000;

/** A call that awaits its reply. Either function ends it. */
export interface PendingCall {
  readonly xid: number;
  readonly message: readonly Uint8Array[];
  readonly onReply: (reply: XdrReader) => void;
  readonly onFailure: (error: RpcError) => void;
  retransmitter?: NodeJS.Timeout;
}

let lastXid = randomInt(2 ** 32);

export function nextXid(): number {
  return (lastXid = (lastXid + 1) >>> 0);
}

/** The calls in flight to one server. It reconnects as needed, and sends them again unchanged. */
export class Session {
  /** Why the server cannot be reached just now, for the message of a time-out. */
  trouble: string | undefined;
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
    const { signal } = (this.#connecting = new AbortController());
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
    if (signal.aborted) return link.close();
    this.#connecting = this.trouble = undefined;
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

  /** A server that was there may be restarting, so calls wait for it. One that never was is not. */
  #lose(cause: unknown): void {
    this.#link = this.#connecting = undefined;
    this.trouble = messageOf(cause);
    this.onDisconnect?.();
    if (this.#pending.size === 0) return;
    const isHopeless = cause instanceof RpcError && cause.code === 'BAD_REPLY';
    if (isHopeless || !this.#everReached) {
      return this.#failAll(
        cause instanceof RpcError
          ? cause
          : new RpcError('UNREACHABLE', { detail: this.trouble, cause }),
      );
    }
    this.#reconnectMs = Math.min(2 * this.#reconnectMs || FIRST_RECONNECT_MS, LONGEST_RECONNECT_MS);
    void this.#connect();
  }

  #failAll(error: RpcError): void {
    for (const call of [...this.#pending.values()]) call.onFailure(error);
  }
}
