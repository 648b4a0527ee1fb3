import type { XdrReader } from '../../xdr/index.js';

/** An open connection or socket to one server, which carries whole messages. */
export interface Link {
  /**
   * Whether every message arrives as long as the link stays open. If not, calls are retransmitted.
   */
  readonly reliable: boolean;
  /** The chunks may be read at any later time, so they must never change. */
  send(chunks: readonly Uint8Array[]): void;
  /** Sets whether the link keeps the process running. */
  setBusy(busy: boolean): void;
  close(): void;
}

export interface LinkEvents {
  /** The reader and its bytes are reused as soon as this returns. */
  onMessage(message: XdrReader): void;
  onClose(cause: unknown): void;
}

export type OpenLink = (events: LinkEvents, signal: AbortSignal) => Promise<Link>;
