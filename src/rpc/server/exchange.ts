import type { AnyProcedure, Call, Credential, Peer, XdrWriter } from '../../xdr/index.js';
import { takeBuffer, type SharedBuffer } from '../buffer-pool.js';
import type { CredentialDecoder } from '../credentials.js';
import type { Route } from './service.js';

/** Where calls come from and replies go: a connection, or the sender of one datagram. */
export interface Channel {
  readonly peer: Peer;
  readonly credentials: CredentialDecoder;
  readonly maxReplyBytes: number;
  /** Whether it takes up TLS, once the reply that follows has gone. */
  startTls?(): boolean;
  /** Keeps the bytes of the call that is being dispatched from being reused, until released. */
  retainCall(): SharedBuffer | undefined;
  /** Hears of a call that is not answered at once, and of the bytes that it ties up. */
  track(answered: Promise<unknown>, bytes: number): void;
  /** The writer that a reply goes to. {@link endReply} follows in the same tick. */
  beginReply(): XdrWriter;
  /** @param lent Buffers that the reply refers to, and that may be reused once it is sent. */
  endReply(lent?: readonly Uint8Array[]): void;
}

/** A call on its way from the decoder to the reply. Handlers see it as a {@link Call}. */
export class Exchange implements Call {
  args: unknown[] = [];
  lent: Uint8Array[] | undefined;
  withheld = false;
  /** Whether its handler gave a promise. */
  isLate = false;
  keepsBytes = false;

  constructor(
    readonly channel: Channel,
    readonly route: Route,
    readonly xid: number,
    readonly credential: Credential | undefined,
    readonly startedAt: number,
    readonly callBytes: number,
  ) {}

  get procedure(): AnyProcedure {
    return this.route.procedure;
  }

  get peer(): Peer {
    return this.channel.peer;
  }

  get mayReuseCall(): boolean {
    return this.route.options.reuseArgumentBytes === true && !this.keepsBytes;
  }

  allocate(length: number): Uint8Array {
    const buffer = takeBuffer(length);
    (this.lent ??= []).push(buffer);
    return buffer.subarray(0, length);
  }

  keepBytes(): void {
    this.keepsBytes = true;
  }

  withholdReply(): void {
    this.withheld = true;
  }
}
