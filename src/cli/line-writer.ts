// Writes a server's output without ever crashing or blocking the server. Node's own streams are not
// safe for this: they queue without limit for a pipe that nobody reads, and block the process on a
// terminal that has been stopped with Ctrl-S.
import { constants, fstatSync, openSync, writeSync } from 'node:fs';
import { isatty } from 'node:tty';
import { MIB } from '../support/bytes.js';
import { monotonicMs } from '../support/clock.js';
import { codeOf } from '../support/errors.js';

const MAX_WAITING_BYTES = 4 * MIB;
const RETRY_MS = 20;
/**
 * Once the reader has read nothing for this long, queued lines no longer keep the process alive.
 */
const STALL_TIMEOUT_MS = 2000;

/**
 * Writes as many bytes as it can, and returns the count. It throws EAGAIN if the output is full.
 */
type WriteSome = (bytes: Buffer) => number;

/** Writes whole lines in order, and drops those that cannot be written. */
export class LineWriter {
  /** Called with the number of dropped lines, once writing works again. */
  onRecovery: ((lostLines: number) => void) | undefined;
  #waiting: Buffer[] = [];
  #waitingBytes = 0;
  /** Whether the first waiting line has been written in part. */
  #isMidLine = false;
  #lostLines = 0;
  #stalledAt: number | undefined;
  #retry: NodeJS.Timeout | undefined;

  constructor(private readonly writeSome: WriteSome) {}

  /** @param line Ends with a newline. */
  write(line: string): void {
    const bytes = Buffer.from(line);
    if (this.#waitingBytes + bytes.length > MAX_WAITING_BYTES) this.#lostLines++;
    else {
      this.#waiting.push(bytes);
      this.#waitingBytes += bytes.length;
    }
    this.#drain();
  }

  #drain(): void {
    try {
      this.#writeWaiting();
    } catch (error) {
      if (codeOf(error) === 'EAGAIN') this.#retrySoon();
      else this.#dropWaiting();
      return;
    }
    const lostLines = this.#lostLines;
    this.#lostLines = 0;
    if (lostLines > 0) this.onRecovery?.(lostLines);
  }

  #writeWaiting(): void {
    let finished = 0;
    try {
      for (let line = this.#waiting[0]; line; line = this.#waiting[finished]) {
        const length = this.writeSome(line);
        if (length === 0) throw new Error('the output takes no bytes');
        this.#stalledAt = undefined;
        this.#waitingBytes -= length;
        this.#isMidLine = length < line.length;
        if (this.#isMidLine) this.#waiting[finished] = line.subarray(length);
        else finished++;
      }
    } finally {
      if (finished > 0) this.#waiting.splice(0, finished);
    }
  }

  #retrySoon(): void {
    this.#stalledAt ??= monotonicMs();
    this.#retry ??= setTimeout(() => {
      this.#retry = undefined;
      if (this.#waiting.length > 0) this.#drain();
    }, RETRY_MS);
    if (monotonicMs() - this.#stalledAt > STALL_TIMEOUT_MS) this.#retry.unref();
  }

  /**
   * Drops the queued lines, except the rest of a half-written line. Without that rest, the next
   * line would be joined to the half-written one.
   */
  #dropWaiting(): void {
    this.#lostLines += this.#waiting.splice(this.#isMidLine ? 1 : 0).length;
    this.#waitingBytes = this.#waiting[0]?.length ?? 0;
  }
}

export const standardOutput = new LineWriter(writerTo(1));
export const standardError = new LineWriter(writerTo(2));

function writerTo(fd: 1 | 2): WriteSome {
  let writeSome: WriteSome | undefined;
  return (bytes) => {
    writeSome ??= openWithoutBlocking(fd);
    return writeSome(bytes);
  };
}

function openWithoutBlocking(fd: 1 | 2): WriteSome {
  const own = reopen(fd);
  if (own !== undefined) return (bytes) => writeSync(own, bytes);
  // Node makes a pipe or a socket non-blocking when it creates the stream for it.
  const stream = fd === 1 ? process.stdout : process.stderr;
  if (!stream.isTTY) return (bytes) => writeSync(fd, bytes);
  // A Windows console shows UTF-8 correctly only through the stream.
  return (bytes) => {
    stream.write(bytes);
    return bytes.length;
  };
}

/**
 * On Linux, opens a terminal or a pipe again in non-blocking mode. Setting that mode on the
 * inherited descriptor would also affect the other processes that share it.
 */
function reopen(fd: number): number | undefined {
  try {
    if (process.platform !== 'linux' || !(isatty(fd) || fstatSync(fd).isFIFO())) return undefined;
    const { O_WRONLY, O_NONBLOCK, O_NOCTTY } = constants;
    return openSync(`/proc/self/fd/${fd}`, O_WRONLY | O_NONBLOCK | O_NOCTTY);
  } catch {
    // The terminal may belong to another user, or the pipe may have no reader.
    return undefined;
  }
}
