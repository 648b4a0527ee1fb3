import type { XdrReader } from '../../xdr/index.js';

/** An open way to one server, which carries whole messages. */
export interface Link {
  /** Whether a message that was sent arrives, unless the link closes. If not, calls are repeated. */
  readonly reliable: boolean;
  send(chunks: readonly Uint8Array[]): void;
  /** Whether the link keeps the process running. */
  setBusy(busy: boolean): void;
  close(): void;
}

export interface LinkEvents {
  /** The bytes stay as they are unless their receiver recycles them, but the reader is reused. */
  onMessage(message: XdrReader): void;
  onClose(cause: unknown): void;
}

export type OpenLink = (events: LinkEvents, signal: AbortSignal) => Promise<Link>;
