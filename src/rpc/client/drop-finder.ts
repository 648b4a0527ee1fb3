// Finds a call that makes the server drop the connection each time that it is sent.
//
// Lost connections alone prove nothing: the server may be restarting, the network may be bad, or
// another call may be at fault. So the calls that were lost twice in a row are held back on the next
// connection, while all other calls go ahead. If that connection stays up, the held calls are sent
// in groups, which get smaller after each drop. A call is given up only when several connections
// were sound without it, and were dropped as soon as it alone was added.
import { KIB } from '../../support/bytes.js';
import { monotonicMs } from '../../support/clock.js';
import type { PendingCall } from './pending-call.js';

/** How many connections must be lost under a call before it is held back. */
const LOSSES_TO_HOLD = 2;
/** A connection that lasted longer than this after a call was sent was not dropped because of it. */
const LONGEST_DROP_MS = 1000;
const SHORTEST_WATCH_MS = 50;
/** After this many connections in a row were lost without the held calls, they are sent again. */
const MOST_FAILED_HOLDS = 3;
const FEWEST_STRIKES = 5;
const MOST_STRIKES = 10;

interface Suspicion {
  /** How many connections in a row were lost while the call had no reply. */
  losses: number;
  /** How many sound connections were dropped just after the call was sent in a group. */
  groupDrops: number;
  /** How many of those times no other call of the group was waiting for its reply. */
  strikes: number;
}

/** What a {@link DropFinder} needs from its session. */
export interface DropFinderOwner {
  send(call: PendingCall): void;
  /**
   * Calls procedure 0 of the program that `call` belongs to. Returns false, and sends nothing, if
   * the server has never answered anything.
   */
  ping(call: PendingCall): boolean;
  /** Fails a call that has made the server drop the connection each time. */
  giveUp(call: PendingCall): void;
}

export class DropFinder {
  readonly #suspicions = new Map<PendingCall, Suspicion>();
  /** The calls that have not been sent on this connection yet. */
  #held: PendingCall[] = [];
  /** The held calls that were sent last, and are being watched. */
  #group: PendingCall[] = [];
  #phase: 'idle' | 'pinging' | 'holding' | 'watching' = 'idle';
  #phaseStartMs = 0;
  #watchMs = SHORTEST_WATCH_MS;
  #failedHolds = 0;
  #holds = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(private readonly owner: DropFinderOwner) {}

  /** Sends the waiting calls on a new connection, but holds the suspects back. */
  onOpen(calls: readonly PendingCall[]): void {
    this.#phaseStartMs = monotonicMs();
    this.#held = calls.filter((call) => this.#isSuspect(call));
    const [first] = this.#held;
    // An open connection may be only a proxy's. A reply shows that the server is behind it.
    if (first && this.owner.ping(first))
      this.#enter('pinging', LONGEST_DROP_MS, () => this.#acquit());
    else if (first) this.#hold();
    for (const call of calls) if (!this.#isSuspect(call)) this.owner.send(call);
  }

  /** Notes that the server has answered some call on this connection. */
  onReply(): void {
    if (this.#phase === 'pinging') this.#hold();
  }

  /** Notes that a call has ended, in whatever way. */
  forget(call: PendingCall): void {
    if (this.#suspicions.size === 0 || !this.#suspicions.delete(call)) return;
    this.#held = this.#held.filter((other) => other !== call);
    this.#group = this.#group.filter((other) => other !== call);
    if (this.#suspicions.size === 0) this.#stop();
    // The next group waits for a timer, because this may be one of many calls that fail together.
    else if (this.#phase === 'watching' && this.#group.length === 0)
      this.#enter('holding', 0, () => this.#sendGroup());
  }

  /**
   * Weighs a lost connection. Returns true if it was sound until some held calls were sent.
   * @param calls All the calls that have no reply.
   * @param unfinishedXid The call whose reply had begun to arrive. The server had accepted it.
   */
  onLoss(calls: readonly PendingCall[], unfinishedXid: number | undefined): boolean {
    const dropMs = monotonicMs() - this.#phaseStartMs;
    const phase = this.#phase;
    const group = this.#group;
    const held = new Set(this.#held);
    const sent = calls.filter((call) => !held.has(call));
    this.#stop();
    const halfAnswered = sent.find(({ xid }) => xid === unfinishedXid);
    if (halfAnswered) this.#suspicions.delete(halfAnswered);

    if (phase === 'watching' && !group.some((call) => call === halfAnswered)) {
      this.#failedHolds = 0;
      this.#watchFor(dropMs);
      for (const call of group) this.#blame(call, group.length === 1);
      return true;
    }
    if (phase === 'idle') this.#watchFor(dropMs);
    this.#failedHolds = phase === 'idle' ? 0 : this.#failedHolds + 1;
    const isUnexplained = sent.length === 0 || this.#failedHolds >= MOST_FAILED_HOLDS;
    if (dropMs > LONGEST_DROP_MS || isUnexplained) this.#suspicions.clear();
    for (const call of sent) if (call !== halfAnswered) this.#suspicionOf(call).losses++;
    return false;
  }

  /** Watches the connection without the suspects, for longer than it lasted with them. */
  #hold(): void {
    // Every other hold is twice as long. A drop that comes a fixed time after connecting, from a
    // timer or from another call, then falls in the hold and is not blamed on a suspect.
    this.#holds++;
    const holdMs = this.#holds % 2 === 0 ? 2 * this.#watchMs : this.#watchMs;
    this.#enter('holding', holdMs, () => this.#sendGroup());
  }

  /** Sends the held calls that are least likely to be at fault, and watches the connection. */
  #sendGroup(): void {
    // The connection has outlived the group before this one.
    for (const call of this.#group) this.#suspicions.delete(call);
    const dropsOf = (call: PendingCall): number => this.#suspicionOf(call).groupDrops;
    const [first] = this.#held.sort((a, b) => dropsOf(a) - dropsOf(b) || a.bytes - b.bytes);
    if (!first) {
      this.#stop();
      return;
    }
    const count = Math.max(1, Math.floor(this.#held.length / 2 ** (1 + dropsOf(first))));
    this.#group = this.#held.splice(0, count);
    this.#enter('watching', this.#watchMs, () => this.#sendGroup());
    for (const call of this.#group) this.owner.send(call);
  }

  /** Sends all the held calls. A server that does not answer procedure 0 gives no evidence. */
  #acquit(): void {
    const held = this.#held;
    this.#stop();
    this.#suspicions.clear();
    for (const call of held) this.owner.send(call);
  }

  #blame(call: PendingCall, wasAlone: boolean): void {
    const suspicion = this.#suspicionOf(call);
    suspicion.groupDrops++;
    if (wasAlone) suspicion.strikes++;
    if (suspicion.strikes >= strikesToGiveUp(call)) this.owner.giveUp(call);
  }

  #watchFor(dropMs: number): void {
    this.#watchMs = SHORTEST_WATCH_MS + 2 * Math.min(dropMs, LONGEST_DROP_MS);
  }

  #enter(phase: 'pinging' | 'holding' | 'watching', forMs: number, then: () => void): void {
    clearTimeout(this.#timer);
    this.#phase = phase;
    this.#phaseStartMs = monotonicMs();
    this.#timer = setTimeout(then, forMs);
  }

  #stop(): void {
    clearTimeout(this.#timer);
    this.#phase = 'idle';
    this.#held = [];
    this.#group = [];
  }

  #isSuspect(call: PendingCall): boolean {
    return (this.#suspicions.get(call)?.losses ?? 0) >= LOSSES_TO_HOLD;
  }

  #suspicionOf(call: PendingCall): Suspicion {
    const suspicion = this.#suspicions.get(call) ?? { losses: 0, groupDrops: 0, strikes: 0 };
    this.#suspicions.set(call, suspicion);
    return suspicion;
  }
}

/** A large call spends longer on a bad network, so it takes more drops to rule out bad luck. */
function strikesToGiveUp({ bytes }: PendingCall): number {
  const doublings = Math.max(0, Math.ceil(Math.log2(bytes / (4 * KIB))));
  return Math.min(FEWEST_STRIKES + doublings, MOST_STRIKES);
}
