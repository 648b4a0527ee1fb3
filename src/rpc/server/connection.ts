import type { Socket } from 'node:net';
import type { Lease, Share } from '../../support/buffer-pool.js';
import { messageOf } from '../../support/errors.js';
import type { Peer, XdrWriter } from '../../xdr/index.js';
import { CredentialDecoder } from '../credentials.js';
import { RecordReader } from '../records.js';
import { ConnectionMemory, type MemoryOwner } from './connection-memory.js';
import { ConnectionTimeouts } from './connection-timeouts.js';
import type { ServerContext } from './context.js';
import type { RpcLimits } from './options.js';
import { ReplyStream } from './reply-stream.js';
import type { Channel } from './server-call.js';
import type { RpcSettings } from './settings.js';
import { writeProgress } from './socket-internals.js';
import { SocketReader, type ReaderOwner } from './socket-reader.js';
import { ConnectionThrottle } from './throttle.js';
import { TlsHandover } from './tls-handover.js';

/**
 * One client's stream. It dispatches calls while the limits allow, and pauses the socket otherwise.
 *
 * Pooled buffers have two owners here. The record reader owns the buffer that calls arrive in, and a
 * running call may hold a share of it. The reply stream owns the buffers that unsent replies refer to.
 */
export class Connection implements Channel, MemoryOwner, ReaderOwner {
  readonly credentials = new CredentialDecoder();
  readonly maxReplyBytes = 0x7fffffff;
  /** Resolves when this object is done with the socket. The value is the socket, if TLS is to follow. */
  readonly closed: Promise<Socket | undefined>;
  readonly #records = new RecordReader();
  readonly #timeouts = new ConnectionTimeouts();
  readonly #memory: ConnectionMemory;
  readonly #throttle: ConnectionThrottle;
  readonly #handover: TlsHandover;
  readonly #reader: SocketReader;
  readonly #socket: Socket;
  readonly #replies: ReplyStream;
  #callsInFlight = 0;
  #isEnding = false;
  #isPumpScheduled = false;
  #isYielding = false;

  constructor(
    accepted: Socket,
    readonly peer: Peer,
    private readonly context: ServerContext,
  ) {
    const pump = (): void => this.#pump();
    this.#memory = new ConnectionMemory(context.budget, this.#records, this);
    this.#throttle = new ConnectionThrottle(context.throttle, peer.address, pump);
    // Take on any wait that the address or the server already owes. Otherwise a client could avoid
    // the rate limits by opening a new connection for each call.
    this.#throttle.spend(context.currentSettings(), 0, 0);
    this.#handover = new TlsHandover(peer, context);
    this.#reader = new SocketReader(accepted, peer.tls !== undefined, this.#records, this);
    this.#socket = this.#reader.socket;
    this.#replies = new ReplyStream(this.#socket, pump);
    this.#socket.on('error', () => this.destroy()).on('end', () => this.end());
    this.#socket.once('close', () => this.#handover.onSocketClosed());
    this.closed = this.#handover.outcome;
    // A promise resolves only once, so the record reader's buffer is released exactly once.
    void this.closed.then(() => {
      context.budget.remove(this);
      this.#records.dispose();
      this.#memory.charge();
    });
  }

  get isHandedOver(): boolean {
    return this.#handover.isDone;
  }

  get isOpen(): boolean {
    return !this.#socket.destroyed && !this.#handover.isDone;
  }

  get unsentBytes(): number {
    return this.#replies.unsentBytes;
  }

  onBytesRead(length: number): void {
    this.#timeouts.noteBytesRead(length);
    this.#pump();
  }

  startTls(): boolean {
    const hasOtherCalls = this.#callsInFlight > 0 || this.#records.isMidRecord;
    return this.#handover.attempt(this.#socket, hasOtherCalls);
  }

  retainCall(): Share {
    return this.#records.pin();
  }

  track(answered: Promise<unknown>, bytes: number): void {
    this.#callsInFlight++;
    this.#memory.addRunningCall(bytes);
    void answered.then(() => {
      this.#callsInFlight--;
      this.#memory.removeRunningCall(bytes);
      this.#timeouts.noteProgress();
      this.#pumpSoon();
    });
  }

  yieldToPromises(): void {
    this.#isYielding = true;
    queueMicrotask(() => {
      this.#isYielding = false;
      this.#pump();
    });
  }

  beginReply(): XdrWriter {
    return this.#replies.begin();
  }

  endReply(leases?: readonly Lease[]): void {
    const replyBytes = this.#replies.end(leases);
    this.#throttle.spend(this.context.currentSettings(), 0, replyBytes);
  }

  wake(): void {
    this.#pump();
  }

  /** Answers the calls that have arrived, then closes the connection. */
  end(): void {
    this.#isEnding = true;
    this.#pump();
  }

  /** Closes the connection at once. If a reason is given, the `onDrop` hook is told. */
  destroy(reason?: string): void {
    if (reason && !this.#socket.destroyed)
      this.context.currentSettings().hooks.onDrop?.(this.peer, reason);
    this.#socket.destroy();
  }

  /** Closes the connection if the client has been too slow. Called a few times a second. */
  checkTimeouts(now: number): void {
    const { limits } = this.context.currentSettings();
    const timeouts = this.#timeouts;
    timeouts.noteWriteProgress(writeProgress(this.#socket), now);
    const isReadingLargeCall = this.#memory.hasReservation && !this.#reader.isPaused;
    const waitsOnClient = this.unsentBytes > 0 || isReadingLargeCall;

    if (waitsOnClient && this.context.budget.hasWaiters && timeouts.isStalled(now)) {
      this.destroy('it stalled while others waited for room under maxBufferedBytes');
    } else if (timeouts.isRecordOverdue(now, limits)) {
      this.destroy(`a call took longer to arrive than recordTimeoutMs, ${limits.recordTimeoutMs}`);
    } else if (this.#callsInFlight === 0 && timeouts.isIdle(now, limits)) {
      this.destroy();
    }
  }

  /** Dispatches the calls that have arrived, as far as the limits allow, and sends what is ready. */
  #pump(): void {
    if (!this.isOpen) {
      this.#memory.charge();
      return;
    }
    if (this.#isYielding) return;
    let tookCall = false;
    let hasRoom: boolean;
    try {
      for (;;) {
        const settings = this.context.currentSettings();
        hasRoom = this.#hasRoom(settings);
        const message = hasRoom ? this.#records.next(settings.limits) : undefined;
        if (!message) break;
        this.#throttle.spend(settings, 1, message.remaining);
        this.context.dispatcher.dispatch(message, this, settings.hooks);
        this.#memory.endReservation();
        tookCall = true;
        // The compiler cannot see that `dispatch` may have called `yieldToPromises`.
        if (this.#isYielding as boolean) {
          this.#timeouts.noteDispatchEnded(true, false);
          return;
        }
      }
    } catch (error) {
      this.#replies.flush();
      this.destroy(messageOf(error));
      return;
    }
    this.#replies.flush();
    this.#afterDispatch(tookCall, hasRoom);
  }

  /** Decides whether to read on, to pause or to close. `hadRoom` is false if a limit ended the pump. */
  #afterDispatch(tookCall: boolean, hadRoom: boolean): void {
    const settings = this.context.currentSettings();
    // Flushing the replies may have made room, and no event would say so.
    if (!hadRoom && this.#hasRoom(settings)) this.#pumpSoon();
    const mayRead = hadRoom && !this.#isEnding && this.#reserveIfNeeded(settings.limits);
    this.#memory.charge();
    const { isMidRecord } = this.#records;
    if (!isMidRecord) this.#memory.forgetWaiting();
    this.#timeouts.noteDispatchEnded(tookCall, mayRead && isMidRecord);
    this.#reader.setPaused(!mayRead);
    if (this.#isEnding && hadRoom && this.#callsInFlight === 0) this.#socket.destroySoon();
  }

  /** Pumps at the end of this tick, so that all the replies of the tick are written together. */
  #pumpSoon(): void {
    if (this.#isPumpScheduled) return;
    this.#isPumpScheduled = true;
    process.nextTick(() => {
      this.#isPumpScheduled = false;
      this.#pump();
    });
  }

  /** Whether every limit allows another call now. */
  #hasRoom(settings: RpcSettings): boolean {
    if (!this.isOpen || this.#callsInFlight >= settings.limits.maxCallsInFlight) return false;
    return this.#throttle.mayCall(settings) && this.#memory.hasRoom(settings.limits);
  }

  /** Returns false if a large call is arriving, and the shared budget has no room for it. */
  #reserveIfNeeded(limits: RpcLimits): boolean {
    if (!this.#memory.needsReservation) return true;
    if (!this.#memory.reserve(limits)) return false;
    // Time spent waiting for room must not count against the client.
    this.#timeouts.noteProgress();
    return true;
  }
}
