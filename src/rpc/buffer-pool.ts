import { KIB, MIB, uninitializedBytes } from '../support/bytes.js';

/** Room for the headers around a power of two of data, which is what clients send. */
const SLACK = 4 * KIB;
const MAX_IDLE_BYTES = 32 * MIB;

const idle = new Map<number, Uint8Array[]>();
let idleBytes = 0;

/** The length of what {@link takeBuffer} gives. */
export function bufferSizeFor(length: number): number {
  if (length > 1024 * MIB) return length;
  return (1 << (32 - Math.clz32(Math.max(SLACK, length - SLACK) - 1))) + SLACK;
}

/** At least so many bytes, not zeroed. Reusing them saves a page fault for each 4 KiB. */
export function takeBuffer(length: number): Uint8Array {
  const size = bufferSizeFor(length);
  const buffer = idle.get(size)?.pop();
  if (buffer) idleBytes -= size;
  return buffer ?? uninitializedBytes(size);
}

/** Nothing may use the buffer, or any view of it, afterwards. */
export function returnBuffer(buffer: Uint8Array): void {
  if (idleBytes + buffer.length > MAX_IDLE_BYTES) return;
  idleBytes += buffer.length;
  const buffers = idle.get(buffer.length);
  if (buffers) buffers.push(buffer);
  else idle.set(buffer.length, [buffer]);
}

/** A buffer of the pool that goes back when its last holder lets go. Its taker is the first. */
export class SharedBuffer {
  readonly bytes: Uint8Array;
  #holders = 1;

  constructor(length: number) {
    this.bytes = takeBuffer(length);
  }

  get isShared(): boolean {
    return this.#holders > 1;
  }

  hold(): this {
    this.#holders++;
    return this;
  }

  release(): void {
    if (--this.#holders === 0) returnBuffer(this.bytes);
  }
}
