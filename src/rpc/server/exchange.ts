import { Lease, type Share } from '../../support/buffer-pool.js';
import type { AnyProcedure, Call, Credential, Peer, XdrWriter } from '../../xdr/index.js';
import type { CredentialDecoder } from '../credentials.js';
import type { RpcHooks } from './options.js';
import type { Route } from './service.js';

/** Where calls come from and replies go: a connection, or the sender of one datagram. */
export interface Channel {
  readonly peer: Peer;
  readonly credentials: CredentialDecoder;
  readonly maxReplyBytes: number;
  /** Whether it takes up TLS, once the reply that follows has gone. */
  startTls?(): boolean;
  /** Keeps the bytes of the call that is being dispatched from being reused, until released. */
  retainCall(): Share | undefined;
  /** Hears of a call that is not answered at once, and of the bytes that it ties up. */
  track(answered: Promise<unknown>, bytes: number): void;
  /** Holds the next call back until a promise that has settled already has had its reply encoded. */
  yieldToPromises?(): void;
  /** The writer that a reply goes to. {@link endReply} follows in the same tick. */
  beginReply(): XdrWriter;
  /** @param leases What the reply refers to. The channel releases them once it is sent. */
  endReply(leases?: readonly Lease[]): void;
}

/** The length of an opaque is an unsigned int. */
const MAX_OPAQUE_BYTES = 0xffffffff;

/** A call on its way from the decoder to the reply. Handlers see it as a {@link Call}. */
export class Exchange implements Call {
  args: unknown[] = [];
  withheld = false;
  /** Why the call failed, if something that its handler used has said so. */
  notedFailure: string | undefined;
  /** Whether its handler gave a promise. */
  isLate = false;
  keepsBytes = false;
  /** What the handler was lent, and the copies of its other large opaques. */
  #allocated: Lease[] | undefined;
  #copies: Lease[] | undefined;

  constructor(
    readonly channel: Channel,
    /** The hooks that were in force when the call was dispatched. A reload does not change them. */
    readonly hooks: RpcHooks,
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

  allocate(length: number): Uint8Array {
    if (!Number.isInteger(length) || length < 0 || length > MAX_OPAQUE_BYTES)
      throw new RangeError(`allocate needs a count of bytes, not ${String(length)}`);
    const lease = new Lease(length);
    (this.#allocated ??= []).push(lease);
    return lease.bytes.subarray(0, length);
  }

  /**
   * Gives bytes for a large opaque of the result that hold still until the reply is sent. The
   * handler's own bytes are copied, because its code may run again before then.
   */
  keep(bytes: Uint8Array): Uint8Array {
    if (!this.keepsBytes && this.#allocated?.some((lease) => lease.contains(bytes))) return bytes;
    const lease = new Lease(bytes.length);
    (this.#copies ??= []).push(lease);
    lease.bytes.set(bytes);
    return lease.bytes.subarray(0, bytes.length);
  }

  /** Hands over what may be released once the reply is sent. What the handler keeps never is. */
  takeLeases(): Lease[] | undefined {
    const allocated = this.keepsBytes ? undefined : this.#allocated;
    const copies = this.#copies;
    this.#allocated = this.#copies = undefined;
    return allocated && copies ? [...allocated, ...copies] : (allocated ?? copies);
  }

  keepBytes(): void {
    this.keepsBytes = true;
  }

  withholdReply(): void {
    this.withheld = true;
  }
}
