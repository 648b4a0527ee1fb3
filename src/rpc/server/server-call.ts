import { Lease, type Share } from '../../support/buffer-pool.js';
import type { AnyProcedure, Call, Credential, Peer, XdrWriter } from '../../xdr/index.js';
import type { CredentialDecoder } from '../credentials.js';
import type { RpcError } from '../error.js';
import type { RpcHooks } from './options.js';
import type { BoundProcedure } from './service.js';

/** Where calls come from and replies go: a connection, or the sender of one datagram. */
export interface Channel {
  readonly peer: Peer;
  readonly credentials: CredentialDecoder;
  readonly maxReplyBytes: number;
  /** Asks the channel to start TLS after the next reply, and returns whether it will. */
  startTls?(): boolean;
  /**
   * Stops the buffer of the call that is being dispatched from being reused, until the share is
   * released.
   */
  retainCall(): Share | undefined;
  /**
   * Tells the channel about a call that will be answered later, and how many bytes the call holds.
   */
  track(answered: Promise<unknown>, bytes: number): void;
  /**
   * Delays the next call by one microtask. If an async handler has already finished, its reply is
   * then encoded before another handler runs.
   */
  yieldToPromises?(): void;
  /** Tells the channel why the reply that it is about to send is a rejection. */
  noteRejection?(error: RpcError): void;
  /** Returns the writer for one reply. Call {@link endReply} in the same tick. */
  beginReply(): XdrWriter;
  /**
   * @param leases The buffers that the reply refers to. The channel releases them once it is sent.
   */
  endReply(leases?: readonly Lease[]): void;
}

/** XDR stores the length of an opaque as an unsigned int. */
const MAX_OPAQUE_BYTES = 0xffffffff;

/** The state of one call, from its decoding to its reply. Handlers see it as a {@link Call}. */
export class ServerCall implements Call {
  args: unknown[] = [];
  withheld = false;
  /** Whether the handler has finished, and the reply has been sent or withheld. */
  isAnswered = false;
  /** The name of a failure that a helper such as `resolveHandle` recorded, for the metrics. */
  notedFailure: string | undefined;
  /** Whether the handler returned a promise. */
  isAsync = false;
  /**
   * Whether the handler may still use the call's buffers, which must then never return to the pool.
   */
  keepsBytes = false;
  /** The buffers that {@link allocate} lent to the handler. */
  #allocated: Lease[] | undefined;
  /** The buffers that hold copies of the result's other large opaques. */
  #copies: Lease[] | undefined;

  constructor(
    readonly channel: Channel,
    /** The hooks that were in force when the call was dispatched. A reload does not change them. */
    readonly hooks: RpcHooks,
    readonly route: BoundProcedure,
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
    this.#allocated ??= [];
    this.#allocated.push(lease);
    return lease.bytes.subarray(0, length);
  }

  /**
   * Returns bytes for a large opaque of the result that will not change until the reply is sent.
   * Bytes that belong to the handler are copied, because the handler's code may run again before
   * then.
   */
  keep(bytes: Uint8Array): Uint8Array {
    if (!this.keepsBytes && this.#allocated?.some((lease) => lease.contains(bytes))) return bytes;
    const lease = new Lease(bytes.length);
    this.#copies ??= [];
    this.#copies.push(lease);
    lease.bytes.set(bytes);
    return lease.bytes.subarray(0, bytes.length);
  }

  /**
   * Hands over the leases to release after the reply is sent. Buffers that the handler keeps are
   * left out.
   */
  takeLeases(): Lease[] | undefined {
    const allocated = this.keepsBytes ? undefined : this.#allocated;
    const copies = this.#copies;
    this.#allocated = undefined;
    this.#copies = undefined;
    return allocated && copies ? [...allocated, ...copies] : (allocated ?? copies);
  }

  keepBytes(): void {
    this.keepsBytes = true;
  }

  withholdReply(): void {
    this.withheld = true;
  }
}
