// A network whose every delay, split, loss and reset a seed decides.
import type { EventEmitter } from 'node:events';
import { fragment } from '../../support/raw-socket.js';
import { End, type Conditions } from './connection.js';
import type { Random } from './random.js';
import { SimulatedSocket } from './socket.js';

const LOOPBACK = '127.0.0.1';
/** Faults run out, so that every call can be expected to end. */
const MOST_RESETS = 25;
const MOST_STALLS = 40;

export class Network {
  /** The one that the stand-ins for Node's modules use. */
  static current: Network;

  /** How often each kind of thing has happened. */
  readonly events: Record<string, number> = {};
  /** Clients at these addresses send each call in several fragments. */
  readonly fragmenting = new Set<string>();
  readonly listeners = new Map<number, (socket: SimulatedSocket) => void>();
  readonly datagramSockets = new Map<number, EventEmitter>();
  readonly #acceptedEnds: End[] = [];
  #resetChance = 0;
  #stallChance = 0;
  #lastPort = 0;

  constructor(readonly random: Random) {}

  /** Not from the start, because a client rightly gives up on a server that it has never reached. */
  startResetsAndStalls() {
    this.#resetChance = this.random.pick([0, 0.003, 0.03]);
    this.#stallChance = this.random.pick([0, 0.01, 0.05]);
  }

  note(event: string) {
    this.events[event] = (this.events[event] ?? 0) + 1;
  }

  /** Takes the servers off the network at once, as a kill does. */
  cutOffServers() {
    this.listeners.clear();
    for (const end of this.#acceptedEnds.splice(0)) end.reader?.destroy();
  }

  /** Below 1024, so that the server believes the caller. */
  freePort() {
    return ++this.#lastPort;
  }

  connect({ port, localAddress = LOOPBACK, onread }: any) {
    const conditions = this.#newConditions();
    const near = new End(localAddress, this.freePort(), conditions);
    const far = new End(LOOPBACK, port, conditions);
    near.peer = far;
    far.peer = near;
    if (this.random.chance(0.8)) far.useUserBuffer = () => {};
    const transform = this.fragmenting.has(localAddress) ? this.#inFragments : undefined;
    const socket = new SimulatedSocket({ handle: near, onread, transform });
    setTimeout(() => {
      const accept = this.listeners.get(port);
      if (!accept) return socket.destroy(new Error('connect ECONNREFUSED'));
      this.#acceptedEnds.push(far);
      accept(new SimulatedSocket({ handle: far, allowHalfOpen: true }));
      socket.emit('connect');
    }, this.random.magnitude(10));
    return socket;
  }

  /** A datagram may be lost, late, or delivered twice. */
  sendDatagram(chunks: Uint8Array[], from: { address: string; port: number }, toPort: number) {
    const { random } = this;
    const message = Buffer.concat(chunks);
    const copies = random.chance(0.8) ? 1 : random.pick([0, 2]);
    if (copies !== 1) this.note(copies === 0 ? 'lost datagrams' : 'repeated datagrams');
    for (let copy = 0; copy < copies; copy++) {
      const deliver = () =>
        this.datagramSockets.get(toPort)?.emit('message', Buffer.from(message), from);
      setTimeout(deliver, random.magnitude(random.chance(0.1) ? 2000 : 10));
    }
  }

  #newConditions(): Conditions {
    const { random } = this;
    const latencyMs = random.magnitude(20);
    const happens = (event: string, chance: number, most: number) => {
      if (!random.chance(chance) || this.events[event] === most) return false;
      this.note(event);
      return true;
    };
    return {
      random,
      windowBytes: random.pick([6000, 20_000, 70_000, 500_000]),
      delayMs: () =>
        happens('stalls', this.#stallChance, MOST_STALLS)
          ? random.between(50, 2000)
          : random.between(0, latencyMs),
      shouldReset: () => happens('resets', this.#resetChance, MOST_RESETS),
      note: (event) => this.note(event),
    };
  }

  /** A client writes whole records. This cuts each in up to three, of which some may be empty. */
  readonly #inFragments = (chunks: Uint8Array[]) => {
    const fragments: Uint8Array[] = [];
    for (let rest = Buffer.concat(chunks); rest.length > 0;) {
      const record = rest.subarray(4, 4 + rest.readUInt32BE() - 2 ** 31);
      const first = this.random.between(0, record.length);
      const second = this.random.between(first, record.length);
      fragments.push(
        fragment(record.subarray(0, first), false),
        fragment(record.subarray(first, second), false),
        fragment(record.subarray(second)),
      );
      rest = rest.subarray(4 + record.length);
      this.note('fragmented calls');
    }
    return fragments;
  };
}
