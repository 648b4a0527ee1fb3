import type { OnReadOpts, Socket } from 'node:net';
import { bufferSizeFor, type Lease, type Share } from '../../support/buffer-pool.js';
import { KIB } from '../../support/bytes.js';
import { monotonicMs } from '../../support/clock.js';
import { messageOf } from '../../support/errors.js';
import type { Peer, XdrWriter } from '../../xdr/index.js';
import { CredentialDecoder } from '../credentials.js';
import { RecordReader, SMALL_RECORD } from '../records.js';
import type { Dispatcher } from './dispatcher.js';
import type { Channel } from './exchange.js';
import { STALL_MS, type MemoryBudget, type Waiter } from './memory-budget.js';
import type { RpcHooks, RpcLimits } from './options.js';
import { ReplyStream } from './reply-stream.js';
import { withOwnBuffers, writeProgress } from './socket-internals.js';
import { Allowance, type Throttle } from './throttle.js';
import type { TlsAcceptor } from './tls.js';

/** Less than this does not count as progress: a trickle must not hold memory for ever. */
const PROGRESS_BYTES = 16 * KIB;

/** What the connections of one server share. */
export interface ConnectionContext {
  readonly dispatcher: Dispatcher;
  readonly budget: MemoryBudget;
  readonly limits: RpcLimits;
  readonly hooks: RpcHooks;
  readonly throttle: Throttle;
  readonly tls: TlsAcceptor | undefined;
}

/** One client's stream: it takes calls while there is room for them, and pauses when not. */
export class Connection implements Channel, Waiter {
  readonly credentials = new CredentialDecoder();
  readonly maxReplyBytes = 0x7fffffff;
  /** With the socket, if that is to go on under TLS. */
  readonly closed: Promise<Socket | undefined>;
  readonly #allowance: Allowance;
  #finish: (handedOver?: Socket) => void = () => undefined;
  #isHandedOver = false;
  readonly #socket: Socket;
  readonly #records: RecordReader;
  readonly #replies: ReplyStream;
  /** The socket always needs somewhere to read to. While we are paused, this is all it gets. */
  readonly #spill = new Uint8Array(64);
  #paused = false;
  #ending = false;
  /** Whether it has waited for shared room since it last had no call at hand. */
  #hasWaited = false;
  #pumpScheduled = false;
  #isYielding = false;
  #callsInFlight = 0;
  /** What we hold: calls that are running, and room for one large call that is arriving. */
  #runningBytes = 0;
  #reservedBytes = 0;
  #chargedBytes = 0;
  #recordStartedAt = Infinity;
  #progressAt = monotonicMs();
  #progress = { read: 0, written: 0 };

  constructor(
    accepted: Socket,
    readonly peer: Peer,
    private readonly context: ConnectionContext,
  ) {
    this.#records = new RecordReader(context.limits);
    this.#allowance = new Allowance(context.throttle, peer.address, () => this.#pump());
    const onread: OnReadOpts = {
      buffer: () => (this.#paused ? this.#spill : this.#records.space()),
      callback: (length, buffer) => {
        if (buffer === this.#spill) this.#records.push(buffer.subarray(0, length));
        else this.#records.filled(length);
        this.#received(length);
        if (length < buffer.length || this.#paused || this.#isHandedOver) return true;
        // Node would read a busy socket 32 times in a row, while other clients wait.
        setImmediate(() => this.#paused || this.#socket.resume());
        return false;
      },
    };
    this.#socket =
      (peer.tls ? undefined : withOwnBuffers(accepted, onread)) ??
      accepted.resume().on('data', (chunk) => {
        this.#records.push(chunk);
        this.#received(chunk.length);
      });
    this.#replies = new ReplyStream(this.#socket, () => this.#pump());
    this.#socket.on('error', () => this.destroy()).on('end', () => this.end());
    this.closed = new Promise((resolve) => (this.#finish = resolve));
    this.#socket.once('close', () => this.#finish());
    void this.closed.then(() => {
      this.context.budget.remove(this);
      this.#records.dispose();
      this.#charge();
    });
  }

  startTls(): boolean {
    if (!this.context.tls || this.peer.transport !== 'tcp' || this.peer.tls) return false;
    // Nothing that came in clear may be answered, or even read, as if it were protected.
    if (this.#callsInFlight > 0 || this.#records.isMidRecord) {
      this.context.hooks.onTlsError?.(
        this.peer,
        'it sent calls in clear beside its request for TLS',
      );
      this.destroy();
      return false;
    }
    this.#isHandedOver = true;
    this.#finish(this.#socket);
    return true;
  }

  retainCall(): Share {
    return this.#records.pin();
  }

  track(answered: Promise<unknown>, bytes: number): void {
    this.#callsInFlight++;
    this.#runningBytes += bytes;
    void answered.then(() => {
      this.#callsInFlight--;
      this.#runningBytes -= bytes;
      this.#progressAt = monotonicMs();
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
    this.#allowance.spend(0, this.#replies.end(leases));
  }

  wake(): void {
    this.#pump();
  }

  /** Answers the calls that have arrived, then closes. */
  end(): void {
    this.#ending = true;
    this.#pump();
  }

  destroy(reason?: string): void {
    if (reason && !this.#socket.destroyed) this.context.hooks.onDrop?.(this.peer, reason);
    this.#socket.destroy();
  }

  /** Closes the connection if it has been too slow. Called a few times a second. */
  checkTimeouts(now: number): void {
    const { limits, budget } = this.context;
    const written = writeProgress(this.#socket);
    if (written !== this.#progress.written) this.#progressAt = now;
    this.#progress.written = written;
    const quietMs = now - this.#progressAt;
    const waitsOnClient =
      this.#replies.unsentBytes > 0 || (this.#reservedBytes > 0 && !this.#paused);

    if (waitsOnClient && budget.hasWaiters && quietMs > STALL_MS) {
      this.destroy('it stalled while others waited for room under maxBufferedBytes');
    } else if (now - this.#recordStartedAt > limits.recordTimeoutMs) {
      this.destroy(`a call took longer to arrive than recordTimeoutMs, ${limits.recordTimeoutMs}`);
    } else if (this.#callsInFlight === 0 && quietMs > limits.idleTimeoutMs) this.destroy();
  }

  #received(length: number): void {
    this.#progress.read += length;
    this.#pump();
  }

  /** Runs the calls that have arrived, as far as the limits allow, and sends what is ready. */
  #pump(): void {
    if (this.#socket.destroyed || this.#isHandedOver) return this.#charge();
    if (this.#isYielding) return;
    let tookCall = false;
    let hasRoom: boolean;
    try {
      for (let message; (hasRoom = this.#hasRoom()) && (message = this.#records.next());) {
        this.#allowance.spend(1, message.remaining);
        this.context.dispatcher.dispatch(message, this);
        this.#reservedBytes = 0;
        tookCall = true;
        if (this.#isYielding as boolean) return this.#keepTime(true, false);
      }
    } catch (error) {
      this.#replies.flush();
      return this.destroy(messageOf(error));
    }
    this.#replies.flush();
    // The flush may have made room, and no event would say so.
    if (!hasRoom && this.#hasRoom()) this.#pumpSoon();
    const mayRead = hasRoom && !this.#ending && this.#reserve();
    this.#charge();
    if (!this.#records.isMidRecord) this.#hasWaited = false;
    this.#keepTime(tookCall, mayRead);
    this.#setPaused(!mayRead);
    if (this.#ending && hasRoom && this.#callsInFlight === 0) this.#socket.destroySoon();
  }

  /** Not at once, so that the replies of one tick are written together. */
  #pumpSoon(): void {
    if (this.#pumpScheduled) return;
    this.#pumpScheduled = true;
    process.nextTick(() => {
      this.#pumpScheduled = false;
      this.#pump();
    });
  }

  #hasRoom(): boolean {
    const { limits } = this.context;
    if (this.#isHandedOver || this.#socket.destroyed) return false;
    if (this.#callsInFlight >= limits.maxCallsInFlight || !this.#allowance.mayCall()) return false;
    const held = this.#runningBytes + this.#replies.unsentBytes;
    if (held >= limits.maxBufferedBytesPerConnection) return false;
    if (this.#reservedBytes > 0 || !this.#records.isMidRecord) return true;
    // While others wait, one that holds a large call or reply takes no more.
    return (held < SMALL_RECORD || !this.context.budget.hasWaiters) && this.#hasSharedRoom();
  }

  /** Takes room from the shared budget for a large call that has begun to arrive. */
  #reserve(): boolean {
    const { neededBytes, isOpenEnded } = this.#records;
    if (neededBytes <= SMALL_RECORD || this.#reservedBytes > 0) return true;
    if (!this.#hasSharedRoom()) return false;
    // All at once, because calls that each waited for more room could wait on each other.
    const most = Math.min(this.context.limits.maxRecordBytes, 2 ** 31);
    this.#reservedBytes = bufferSizeFor(isOpenEnded ? most : neededBytes);
    this.#progressAt = monotonicMs();
    return true;
  }

  #hasSharedRoom(): boolean {
    const { budget } = this.context;
    this.#charge();
    if (!budget.isExhausted) return true;
    budget.enqueue(this, this.#hasWaited);
    this.#hasWaited = true;
    return false;
  }

  #charge(): void {
    const open =
      this.#socket.destroyed || this.#isHandedOver
        ? 0
        : this.#reservedBytes + this.#replies.unsentBytes;
    this.context.budget.change(this.#runningBytes + open - this.#chargedBytes);
    this.#chargedBytes = this.#runningBytes + open;
  }

  #keepTime(tookCall: boolean, isReading: boolean): void {
    const now = monotonicMs();
    if (tookCall || this.#progress.read >= PROGRESS_BYTES) {
      this.#progress.read = 0;
      this.#progressAt = now;
    }
    if (!isReading || !this.#records.isMidRecord) this.#recordStartedAt = Infinity;
    else if (tookCall || this.#recordStartedAt === Infinity) this.#recordStartedAt = now;
  }

  #setPaused(paused: boolean): void {
    if (paused === this.#paused) return;
    this.#paused = paused;
    if (paused) this.#socket.pause();
    else this.#socket.resume();
  }
}
