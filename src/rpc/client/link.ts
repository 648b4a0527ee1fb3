import type { XdrReader } from '../../xdr/index.js';

/** An open connection or socket to one server, which carries whole messages. */
export interface Link {
  /**
   * Whether every message arrives as long as the link stays open. If not, calls are retransmitted.
   */
  readonly reliable: boolean;
  /** False once the link can send no more. `onClose` has then been called, or soon will be. */
  readonly isOpen: boolean;
  /** The chunks may be read at any later time, so they must never change. */
  send(chunks: readonly Uint8Array[]): void;
  /** Sets whether the link keeps the process running. */
  setBusy(busy: boolean): void;
  close(): void;
}

export interface LinkEvents {
  /**
   * The reader and its bytes are reused as soon as this returns.
   * @param cause Why the server rejected the call, if the server is in this process.
   */
  onMessage(message: XdrReader, cause?: unknown): void;
  /** @param unfinishedXid The xid of a message of which only a part had arrived. */
  onClose(cause: unknown, unfinishedXid?: number): void;
}

export type OpenLink = (events: LinkEvents, signal: AbortSignal) => Promise<Link>;
