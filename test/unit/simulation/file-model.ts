/** A write, or a truncation as a write of zeros. It took effect at some moment between its times. */
export interface Write {
  readonly offset: number;
  readonly bytes: Uint8Array;
  readonly begunAt: number;
  /** Infinity while it has no answer, which is for ever if it was given up. */
  answeredAt: number;
}

/** No file grows past this. */
export const FILE_BYTES = 256 * 1024;

let lastMoment = 0;

/** Puts everything that the clients see in one order. */
export const moment = () => ++lastMoment;

/** What one file may hold. What lies past its end counts as zeros, and no write has a zero byte. */
export class FileModel {
  readonly #writes: Write[];

  constructor(
    readonly name: string,
    readonly initial: Uint8Array,
  ) {
    this.#writes = [{ offset: 0, bytes: padded(initial, FILE_BYTES), begunAt: 0, answeredAt: 0 }];
  }

  begin(offset: number, bytes: Uint8Array) {
    const write = { offset, bytes, begunAt: moment(), answeredAt: Infinity };
    this.#writes.push(write);
    return write;
  }

  answeredBefore(time: number) {
    return this.#writes.filter(({ answeredAt }) => answeredAt < time);
  }

  /**
   * Each byte of the range must be that of some write, and no older than the `required` ones.
   * @param found The range's bytes, as far as the file went.
   */
  check(what: string, offset: number, length: number, found: Uint8Array, required: Write[]) {
    if (found.length > length) throw new Error(`${what} of ${this.name} is too long`);
    const bytes = padded(found, length);
    const end = offset + length;
    const edges = this.#writes
      .flatMap((write) => [write.offset, write.offset + write.bytes.length])
      .filter((edge) => edge > offset && edge < end);
    let from = offset;
    for (const to of [...new Set([...edges, end])].sort((a, b) => a - b)) {
      const covers = (write: Write) =>
        write.offset <= from && to <= write.offset + write.bytes.length;
      const latest = Math.max(0, ...required.filter(covers).map(({ begunAt }) => begunAt));
      const allowed = this.#writes
        .filter((write) => covers(write) && write.answeredAt >= latest)
        .map((write) => write.bytes.subarray(from - write.offset, to - write.offset));
      const wrong = firstWrongByte(bytes.subarray(from - offset, to - offset), allowed);
      if (wrong >= 0) {
        const expected = allowed.map((candidate) => candidate[wrong]).join(' or ');
        throw new Error(
          `${what} of ${this.name} has ${bytes[from - offset + wrong]} at ${from + wrong}, not ${expected}`,
        );
      }
      from = to;
    }
  }
}

/** Writes that overlap in time may be mixed, since NFS does not make a large one atomic. */
function firstWrongByte(bytes: Uint8Array, allowed: Uint8Array[]) {
  if (allowed.some((candidate) => Buffer.compare(candidate, bytes) === 0)) return -1;
  return bytes.findIndex((byte, at) => !allowed.some((candidate) => candidate[at] === byte));
}

function padded(bytes: Uint8Array, length: number) {
  if (bytes.length === length) return bytes;
  const whole = new Uint8Array(length);
  whole.set(bytes);
  return whole;
}
