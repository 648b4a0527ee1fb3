import * as nfs from '../../../generated/nfs3.js';
import type { InternalCallOptions } from '../../rpc/client/client.js';
import { Lease } from '../../support/buffer-pool.js';
import { MIB, sameBytes } from '../../support/bytes.js';
import { sleep } from '../../support/clock.js';
import { coalesce } from '../../support/coalesce.js';
import { eachConcurrently, piecesOf, readInPieces } from '../../support/concurrency.js';
import { markImmutable } from '../../support/immutable-bytes.js';
import { FsError } from '../../vfs/error.js';
import { trustWithBuffers } from '../../vfs/lending.js';
import type { PathFile } from '../../vfs/path-backend.js';
import type { Caller } from '../../vfs/volume.js';
import type { RemoteSession } from './session.js';
import { toWireChanges } from './wire.js';

/**
 * Uncommitted data stays in memory, in case it must be resent. Above this amount, a COMMIT starts
 * in the background.
 */
const COMMIT_ABOVE_BYTES = 12 * MIB;
/** Above this amount of uncommitted data, writers wait for the COMMIT. */
const WAIT_ABOVE_BYTES = 32 * MIB;
const MAX_RESENDS = 10;
/** The pauses between retries of a READ that returned no bytes. After the last, the read fails. */
const EMPTY_READ_PAUSES_MS = [0, 10, 50, 250, 1000];

interface UncommittedWrite {
  readonly data: Uint8Array;
  readonly offset: number;
  /**
   * The write verifier from the server's replies. It is undefined if the server has already synced
   * all the data. It is empty, and so matches no COMMIT, if the replies had different verifiers.
   */
  verifier?: Uint8Array | undefined;
}

/** A file on an NFS server. Writes are sent as UNSTABLE, and resent if the server loses them. */
export class RemoteFile implements PathFile {
  #uncommitted: UncommittedWrite[] = [];
  #uncommittedBytes = 0;
  readonly #sending = new Set<Promise<unknown>>();
  #resending: Promise<unknown> | undefined;
  /** Whether the server may have lost uncommitted data, even if its verifier is unchanged. */
  #mustResend = false;

  readonly sync = coalesce(async () => {
    for (let tries = 0; this.#uncommitted.length > 0; tries++) {
      if (tries > MAX_RESENDS) throw new FsError('EIO', 'the server keeps losing what is written');
      if (this.#mustResend) {
        this.#resending = this.#resend().finally(() => {
          this.#resending = undefined;
        });
        await this.#resending;
      }
      // The flag stays set if the COMMIT fails. The server may drop the data after such a failure,
      // and then report success to the next COMMIT.
      this.#mustResend = true;
      if (await this.#commit()) {
        this.#mustResend = false;
        return;
      }
    }
  });

  constructor(
    private readonly session: RemoteSession,
    private readonly file: nfs.nfs_fh3,
    private readonly sizes: { readonly read: number; readonly write: number },
    private readonly caller: Caller,
  ) {
    trustWithBuffers(this);
  }

  /**
   * After a failed COMMIT, the server may have dropped writes that it had accepted. They are sent
   * once more before the failure is reported, since they are forgotten afterwards.
   */
  async close(): Promise<void> {
    if (this.#mustResend) await this.sync().catch(() => undefined);
  }

  /**
   * A READ reply has no verifier, so it cannot show that the server has lost our uncommitted
   * writes. A read that depends on such writes therefore commits them first.
   */
  async read(into: Uint8Array, offset: number): Promise<number> {
    const readAll = (): Promise<number> =>
      readInPieces(into, this.sizes.read, (piece, at) => this.#readPiece(piece, offset + at));
    const ahead = this.#uncommitted.filter((write) => write.offset + write.data.length > offset);
    if (!ahead.some((write) => write.offset < offset + into.length)) {
      const length = await readAll();
      // If the file ends before one of our writes, the server has lost that write.
      if (length === into.length || ahead.length === 0) return length;
    }
    await this.sync();
    return readAll();
  }

  async write(data: Uint8Array, offset: number): Promise<void> {
    // The adapter made this copy of the data for this file alone, so nothing will change it.
    markImmutable(data);
    while (this.#uncommittedBytes > WAIT_ABOVE_BYTES) await this.sync();
    while (this.#resending) await this.#resending;
    const write = { data, offset };
    const sent = this.#send(write).then(() => {
      this.#uncommitted.push(write);
      this.#uncommittedBytes += data.length;
    });
    this.#sending.add(sent);
    await sent.finally(() => this.#sending.delete(sent));
    // If this background sync fails, the data stays uncommitted and the next sync resends it.
    if (this.#uncommittedBytes > COMMIT_ABOVE_BYTES) this.sync().catch(() => undefined);
  }

  async truncate(size: number): Promise<void> {
    await this.sync();
    const args = {
      object: this.file,
      new_attributes: toWireChanges({ size }),
      guard: { check: false },
    } as const;
    await this.session.call(this.caller, (stubs, options) => stubs.NFSPROC3_SETATTR(args, options));
  }

  /**
   * Returns 0 only at the end of the file. A server may also send no bytes before the end (RFC 1813
   * §3.3.6), and that READ is retried.
   */
  async #readPiece(piece: Uint8Array, offset: number): Promise<number> {
    for (let tries = 0; ; tries++) {
      const { length, isEnd } = await this.#readOnce(piece, BigInt(offset));
      if (length > 0 || isEnd) return length;
      const pause = EMPTY_READ_PAUSES_MS[tries];
      if (pause === undefined)
        throw new FsError(
          'EIO',
          `the server sends no bytes at ${offset}, before the end of the file`,
        );
      await sleep(pause);
    }
  }

  async #readOnce(piece: Uint8Array, offset: bigint): Promise<{ length: number; isEnd: boolean }> {
    const args = { file: this.file, offset, count: piece.length };
    const lease = new Lease(piece.length);
    const intoLease: InternalCallOptions = { replyBuffer: lease.bytes };
    try {
      const { data, eof, file_attributes } = await this.session.call(
        this.caller,
        (stubs, options) => stubs.NFSPROC3_READ(args, { ...options, ...intoLease }),
      );
      piece.set(data.subarray(0, piece.length));
      const isPastSize =
        file_attributes.attributes_follow && file_attributes.attributes.size <= offset;
      return { length: Math.min(data.length, piece.length), isEnd: eof || isPastSize };
    } finally {
      lease.release();
    }
  }

  /** Sends a COMMIT, and returns whether the server still had every write that it had answered. */
  async #commit(): Promise<boolean> {
    const covered = this.#uncommitted.slice();
    const { verf } = await this.session.call(this.caller, (stubs, options) =>
      stubs.NFSPROC3_COMMIT({ file: this.file, offset: 0n, count: 0 }, options),
    );
    if (!covered.every(({ verifier }) => sameBytes(verifier ?? verf, verf))) return false;
    this.#uncommitted.splice(0, covered.length);
    for (const { data } of covered) this.#uncommittedBytes -= data.length;
    return true;
  }

  /** Resends every uncommitted write in order, because a later write may overlap an earlier one. */
  async #resend(): Promise<void> {
    await Promise.allSettled(this.#sending);
    for (const write of this.#uncommitted) await this.#send(write);
  }

  async #send(write: UncommittedWrite): Promise<void> {
    const verifiers: Uint8Array[] = [];
    const sendPiece = async ([start, length]: [number, number]): Promise<void> => {
      for (let at = start; at < start + length;) {
        const data = write.data.subarray(at, start + length);
        const args = {
          file: this.file,
          offset: BigInt(write.offset + at),
          count: data.length,
          stable: nfs.UNSTABLE,
          data,
        } as const;
        const { count, committed, verf } = await this.session.call(this.caller, (stubs, options) =>
          stubs.NFSPROC3_WRITE(args, options),
        );
        if (count === 0) throw new FsError('EIO', 'the server wrote nothing');
        if (committed === nfs.UNSTABLE) verifiers.push(verf.slice());
        at += count;
      }
    };
    // If a piece fails, this still waits for the others, so that none can overwrite a later write.
    const pieces = [...piecesOf(write.data.length, this.sizes.write)];
    await eachConcurrently(pieces, pieces.length, sendPiece);
    const [first] = verifiers;
    write.verifier = verifiers.every((other) => sameBytes(other, first ?? other))
      ? first
      : new Uint8Array(0);
  }
}
