import { MIB } from './bytes.js';

export const POISON = 0xdb;
/**
 * When more bytes than this are watched, the oldest buffer is checked one last time and forgotten.
 */
const MAX_WATCHED_BYTES = 64 * MIB;

/**
 * Fills released buffers with a pattern. A late read then gives bytes that no test expects, and a
 * late write is noticed because it breaks the pattern.
 */
export class PoisonedBuffers {
  readonly #watched = new Set<Uint8Array>();
  #watchedBytes = 0;

  constructor(private readonly onLateWrite: (error: Error) => void) {}

  add(buffer: Uint8Array): void {
    this.#watched.add(buffer.fill(POISON));
    this.#watchedBytes += buffer.length;
    for (const oldest of this.#watched) {
      if (this.#watchedBytes <= MAX_WATCHED_BYTES) break;
      this.remove(oldest);
    }
  }

  /** Checks a buffer and stops watching it, as when it is leased again. */
  remove(buffer: Uint8Array): void {
    if (!this.#watched.delete(buffer)) return;
    this.#watchedBytes -= buffer.length;
    if (!isIntact(buffer)) this.onLateWrite(lateWriteError());
  }

  /** @throws If any released buffer has been written to. */
  checkAll(): void {
    const damaged = [...this.#watched].filter((buffer) => !isIntact(buffer));
    for (const buffer of damaged) buffer.fill(POISON);
    if (damaged.length > 0) throw lateWriteError();
  }
}

function isIntact(buffer: Uint8Array): boolean {
  // If each byte equals the next, all equal the first.
  return buffer[0] === POISON && Buffer.compare(buffer.subarray(1), buffer.subarray(0, -1)) === 0;
}

function lateWriteError(): Error {
  return new Error('a pooled buffer was written to after its release');
}

function watchThisProcess(): PoisonedBuffers {
  // The error is thrown outside the current call, where no handler of a connection can swallow it.
  const buffers = new PoisonedBuffers((error) =>
    queueMicrotask(() => {
      throw error;
    }),
  );
  process.once('beforeExit', () => buffers.checkAll());
  return buffers;
}

/** The tests set this variable, so the servers that they start are checked too. */
export const poisonedBuffers =
  process.env['NFSKIT_CHECK_BUFFERS'] === '1' ? watchThisProcess() : undefined;
