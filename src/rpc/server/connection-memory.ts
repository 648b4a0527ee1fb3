import { bufferSizeFor } from '../../support/buffer-pool.js';
import { SMALL_RECORD, type RecordReader } from '../records.js';
import type { BudgetWaiter, MemoryBudget } from './memory-budget.js';
import type { RpcLimits } from './options.js';

/** What a {@link ConnectionMemory} needs from its connection. */
export interface MemoryOwner extends BudgetWaiter {
  /** False once the socket has been destroyed, or handed over to TLS. */
  readonly isOpen: boolean;
  /** The bytes of replies that the kernel has not taken yet. */
  readonly unsentBytes: number;
}

/**
 * Counts the bytes that one connection holds, and charges them to the budget that all connections
 * share. This class only counts: it neither leases nor releases a buffer.
 */
export class ConnectionMemory {
  /** The bytes held by calls whose handlers are still running. */
  #runningBytes = 0;
  /** The room set aside for the one large call that is arriving. */
  #reservedBytes = 0;
  /** The total that the shared budget was last told about. */
  #chargedBytes = 0;
  /** Whether the connection has queued for shared room since it last had no input left to handle. */
  #hasWaited = false;

  constructor(
    private readonly budget: MemoryBudget,
    private readonly records: RecordReader,
    private readonly owner: MemoryOwner,
  ) {}

  get hasReservation(): boolean {
    return this.#reservedBytes > 0;
  }

  /** Whether a large call has begun to arrive, and no room has been set aside for it yet. */
  get needsReservation(): boolean {
    return this.records.neededBytes > SMALL_RECORD && !this.hasReservation;
  }

  /** Whether memory allows another call. If the shared budget does not, the connection is queued. */
  hasRoom(limits: RpcLimits): boolean {
    const heldBytes = this.#runningBytes + this.owner.unsentBytes;
    if (heldBytes >= limits.maxBufferedBytesPerConnection) return false;
    if (this.hasReservation || !this.records.isMidRecord) return true;
    // While other connections wait, a connection that holds a large call or reply takes no more.
    if (heldBytes >= SMALL_RECORD && this.budget.hasWaiters) return false;
    return this.#hasSharedRoomOrQueue();
  }

  /** Sets room aside for the large call that is arriving, or queues the connection and returns false. */
  reserve(limits: RpcLimits): boolean {
    if (!this.#hasSharedRoomOrQueue()) return false;
    // Reserve all that the call can need at once. Calls that each held some room and waited for more
    // could deadlock.
    const { neededBytes, isOpenEnded } = this.records;
    const largestCall = Math.min(limits.maxRecordBytes, 2 ** 31);
    this.#reservedBytes = bufferSizeFor(isOpenEnded ? largestCall : neededBytes);
    return true;
  }

  /** Gives up the reservation, once its call has been dispatched. */
  endReservation(): void {
    this.#reservedBytes = 0;
  }

  addRunningCall(bytes: number): void {
    this.#runningBytes += bytes;
  }

  removeRunningCall(bytes: number): void {
    this.#runningBytes -= bytes;
  }

  /** Lets the connection queue as a newcomer the next time that it must wait for room. */
  forgetWaiting(): void {
    this.#hasWaited = false;
  }

  /** Brings the shared budget up to date. Running calls count even after the socket has closed. */
  charge(): void {
    const socketBytes = this.owner.isOpen ? this.#reservedBytes + this.owner.unsentBytes : 0;
    const total = this.#runningBytes + socketBytes;
    this.budget.change(total - this.#chargedBytes);
    this.#chargedBytes = total;
  }

  #hasSharedRoomOrQueue(): boolean {
    this.charge();
    if (!this.budget.isExhausted) return true;
    this.budget.enqueue(this.owner, this.#hasWaited);
    this.#hasWaited = true;
    return false;
  }
}
