import * as nfs from '../../../generated/nfs3.js';
import type { OwnCallOptions } from '../../rpc/client/client.js';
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

/** Uncommitted data is kept, to be sent again. From here on it is committed, and then writers wait. */
const COMMIT_FROM = 12 * MIB;
const WAIT_FROM = 32 * MIB;
const MAX_RESENDS = 10;
/** The pauses before a READ that gave nothing is sent again. After the last, it fails. */
const EMPTY_READ_PAUSES_MS = [0, 10, 50, 250, 1000];

interface Write {
  readonly data: Uint8Array;
  readonly offset: number;
  /** Undefined where the server has synced all of it. Empty if its parts got different ones. */
  verifier?: Uint8Array | undefined;
}

/** A file on an NFS server. Writes are unstable, and are sent again if the server loses them. */
export class RemoteFile implements PathFile {
  #uncommitted: Write[] = [];
  #uncommittedBytes = 0;
  readonly #sending = new Set<Promise<unknown>>();
  #resending: Promise<unknown> | undefined;
  /** Whether the server may lack some uncommitted data, whatever its verifier says. */
  #mustResend = false;

  readonly sync = coalesce(async () => {
    for (let tries = 0; this.#uncommitted.length > 0; tries++) {
      if (tries > MAX_RESENDS) throw new FsError('EIO', 'the server keeps losing what is written');
      if (this.#mustResend)
        await (this.#resending = this.#resend().finally(() => (this.#resending = undefined)));
      // This stays set if the COMMIT fails: a server may drop the data then, and not say so twice.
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

  /** A READ has no verifier, so only a COMMIT shows that the server still has what we wrote. */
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
    // The adapter has made this copy for us alone.
    markImmutable(data);
    while (this.#uncommittedBytes > WAIT_FROM) await this.sync();
    while (this.#resending) await this.#resending;
    const write = { data, offset };
    const sent = this.#send(write).then(() => {
      this.#uncommitted.push(write);
      this.#uncommittedBytes += data.length;
    });
    this.#sending.add(sent);
    await sent.finally(() => this.#sending.delete(sent));
    // If this fails the data stays uncommitted, and the next sync sends it again.
    if (this.#uncommittedBytes > COMMIT_FROM) this.sync().catch(() => undefined);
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

  /** Gives 0 only at the end of the file. A reply with no bytes need not be that (RFC 1813 §3.3.6). */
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
    const intoLease: OwnCallOptions = { replyBuffer: lease.bytes };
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

  /** Tells whether the server still had all the writes that had been answered. */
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

  /** All of them and in their order, since a later write may lie over an earlier one. */
  async #resend(): Promise<void> {
    await Promise.allSettled(this.#sending);
    for (const write of this.#uncommitted) await this.#send(write);
  }

  async #send(write: Write): Promise<void> {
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
    // After a failure this waits for the other pieces, so that none lands on top of a later write.
    const pieces = [...piecesOf(write.data.length, this.sizes.write)];
    await eachConcurrently(pieces, pieces.length, sendPiece);
    const [first] = verifiers;
    write.verifier = verifiers.every((other) => sameBytes(other, first ?? other))
      ? first
      : new Uint8Array(0);
  }
}
