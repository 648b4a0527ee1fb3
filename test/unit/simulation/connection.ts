// What the kernels and the wire do between two TCP sockets.
import type { Random } from './random.js';

/** The socket that has an end of a connection now. */
export interface Reader {
  readonly isReading: boolean;
  /** Takes the first of some bytes, and tells how many that was. */
  receive(bytes: Uint8Array): number;
  receiveEnd(): void;
  destroy(error: Error): void;
}

/** How bad a connection is. The functions are asked before each delivery. */
export interface Conditions {
  readonly random: Random;
  /** How many bytes the kernels hold before a write has to wait. */
  readonly windowBytes: number;
  delayMs(): number;
  shouldReset(): boolean;
  note(event: 'partial writes' | 'deliveries'): void;
}

const resetError = () => Object.assign(new Error('read ECONNRESET'), { code: 'ECONNRESET' });

/** One end of a connection: what Node calls a socket's handle. */
export class End {
  peer!: End;
  reader: Reader | undefined;
  /** Node's handles have this if they can read into their owner's buffers. */
  useUserBuffer: (() => void) | undefined;
  /** The write that waits for room. As in the kernel, its bytes are read only when there is some. */
  #write: { chunks: Uint8Array[]; done: (error?: Error) => void } | undefined;
  /** What the peer has sent, and this end has not yet read. */
  #incoming: Uint8Array[] = [];
  #incomingBytes = 0;
  #lastWord: 'end' | 'reset' | undefined;
  #isClosed = false;
  #isScheduled = false;

  constructor(
    readonly address: string,
    readonly port: number,
    private readonly conditions: Conditions,
  ) {}

  get writeQueueSize() {
    return this.#write?.chunks.reduce((sum, { length }) => sum + length, 0) ?? 0;
  }

  write(chunks: Uint8Array[], done: (error?: Error) => void) {
    this.#write = { chunks, done };
    this.#send();
    if (this.#write) this.conditions.note('partial writes');
  }

  shutdown() {
    this.peer.#lastWord ??= 'end';
    this.peer.wake();
  }

  /** What was sent before still arrives, perhaps after the client has connected again. */
  close() {
    this.#isClosed = true;
    this.reader = undefined;
    this.#write?.done(resetError());
    this.#write = undefined;
    this.peer.#lastWord = 'reset';
    this.peer.wake();
  }

  /** Looks for something to deliver, after the link's delay. */
  wake() {
    if (this.#isScheduled || this.#isClosed) return;
    if (this.#incomingBytes === 0 && !this.#lastWord) return;
    this.#isScheduled = true;
    setTimeout(() => {
      this.#isScheduled = false;
      this.#deliver();
    }, this.conditions.delayMs());
  }

  #send() {
    const { peer } = this;
    const chunks = this.#write?.chunks ?? [];
    while (chunks[0]) {
      const room = this.conditions.windowBytes - peer.#incomingBytes;
      if (room === 0 && chunks[0].length > 0) return peer.wake();
      const taken = new Uint8Array(chunks[0].subarray(0, room));
      peer.#incoming.push(taken);
      peer.#incomingBytes += taken.length;
      if (taken.length === chunks[0].length) chunks.shift();
      else chunks[0] = chunks[0].subarray(room);
    }
    const done = this.#write?.done;
    this.#write = undefined;
    peer.wake();
    done?.();
  }

  #deliver() {
    const { reader, conditions } = this;
    if (!reader) return;
    // An end that is not reading learns of a reset when it writes.
    const isReset = this.#lastWord === 'reset' && (this.#incomingBytes === 0 || this.#write);
    if (isReset || conditions.shouldReset()) return reader.destroy(resetError());
    if (!reader.isReading) return;
    if (this.#incomingBytes === 0) return reader.receiveEnd();

    const { random } = conditions;
    const all = this.#incoming.length > 1 ? Buffer.concat(this.#incoming) : this.#incoming[0]!;
    const length = random.chance(0.7) ? all.length : random.magnitude(all.length);
    conditions.note('deliveries');
    const count = reader.receive(all.subarray(0, length));
    this.#incoming = [all.subarray(count)];
    this.#incomingBytes -= count;
    this.peer.#send();
    this.wake();
  }
}
