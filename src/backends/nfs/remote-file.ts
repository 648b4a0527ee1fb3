import * as nfs from '../../../generated/nfs3.js';
import type { OwnCallOptions } from '../../rpc/client/client.js';
import { Lease } from '../../support/buffer-pool.js';
import { MIB, sameBytes } from '../../support/bytes.js';
import { coalesce } from '../../support/coalesce.js';
import { piecesOf, readInPieces } from '../../support/concurrency.js';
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

  readonly sync = coalesce(async () => {
    for (let resends = 0; this.#uncommitted.length > 0; resends++) {
      const covered = this.#uncommitted.length;
      const { verf } = await this.session.call(this.caller, (stubs, options) =>
        stubs.NFSPROC3_COMMIT({ file: this.file, offset: 0n, count: 0 }, options),
      );
      if (
        this.#uncommitted
          .slice(0, covered)
          .every(({ verifier }) => sameBytes(verifier ?? verf, verf))
      ) {
        for (const { data } of this.#uncommitted.splice(0, covered))
          this.#uncommittedBytes -= data.length;
        return;
      }
      if (resends === MAX_RESENDS)
        throw new FsError('EIO', 'the server keeps losing what is written');
      await (this.#resending = this.#resend().finally(() => (this.#resending = undefined)));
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

  read(into: Uint8Array, offset: number): Promise<number> {
    return readInPieces(into, this.sizes.read, async (piece, at) => {
      const args = { file: this.file, offset: BigInt(offset + at), count: piece.length };
      const lease = new Lease(piece.length);
      const intoLease: OwnCallOptions = { replyBuffer: lease.bytes };
      try {
        const { data } = await this.session.call(this.caller, (stubs, options) =>
          stubs.NFSPROC3_READ(args, { ...options, ...intoLease }),
        );
        piece.set(data.subarray(0, piece.length));
        return Math.min(data.length, piece.length);
      } finally {
        lease.release();
      }
    });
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
    // If this fails the data stays uncommitted, and the next sync meets the failure.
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
    await Promise.all([...piecesOf(write.data.length, this.sizes.write)].map(sendPiece));
    const [first] = verifiers;
    write.verifier = verifiers.every((other) => sameBytes(other, first ?? other))
      ? first
      : new Uint8Array(0);
  }
}
