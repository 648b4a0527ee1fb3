import { randomBytes } from 'node:crypto';
import { Lease } from '../support/buffer-pool.js';
import { KIB, MIB } from '../support/bytes.js';
import { eachConcurrently, limiter, piecesOf } from '../support/concurrency.js';
import { codeOf } from '../support/errors.js';
import type { AttributeChanges, Attributes, NodeRef } from '../vfs/attributes.js';
import { FsError, isRefusal } from '../vfs/error.js';
import { checkKind } from '../vfs/file-types.js';
import { readFromVolume, writeToVolume } from '../vfs/lending.js';
import { SET_GID, SET_UID } from '../vfs/modes.js';
import { servingUser } from '../vfs/serving-user.js';
import type { NodeKind, Place, Volume } from '../vfs/volume.js';

const CHUNKS_IN_FLIGHT = 6;
/** In a sparse file, each aligned block of this size that holds only zeros becomes a hole. */
const HOLE_BYTES = 4 * KIB;
const ZEROS = new Uint8Array(HOLE_BYTES);

export interface ObjectCopyOptions {
  readonly keepsOwners: boolean;
  readonly onBytes?: (count: number) => void;
  readonly signal?: AbortSignal | undefined;
}

/** Copies single objects from one volume to another. */
export class ObjectCopier {
  readonly caller = servingUser();
  /** Limits the chunks in flight across all files, which bounds the memory that a copy uses. */
  readonly #limit = limiter(16);

  constructor(
    readonly from: Volume,
    readonly to: Volume,
    private readonly options: ObjectCopyOptions,
  ) {}

  /**
   * Creates an empty object of the same type as `source`. Its owner can always access it, so that
   * it can be filled before `finish` sets the real mode.
   */
  async create(source: Attributes, place: Place): Promise<Attributes> {
    const { type, device } = source;
    const kind = (
      type === 'symlink'
        ? { type, target: await this.from.readLink(source, this.caller) }
        : { type, device }
    ) as NodeKind;
    checkKind(kind, this.to.capabilities);
    const { uid, gid } = this.to.capabilities.soleUser ?? this.caller;
    const mode = (source.mode & 0o777) | (type === 'directory' ? 0o700 : 0o600);
    return (await this.to.create(place, { ...kind, mode, uid, gid }, this.caller)).node;
  }

  /** Copies any object other than a directory to `place`, by way of {@link publish}. */
  replace(source: Attributes, place: Place): Promise<Attributes> {
    return this.publish(place, async (draft) => {
      const node = await this.create(source, draft);
      if (source.type === 'file') await this.#copyData(source, node);
      await this.finish(source, node);
      return node;
    });
  }

  /**
   * Calls `make` to create an object under a temporary name (a draft), then renames it to `place`,
   * so that an incomplete object never has the final name. If the target cannot rename, the object
   * is created directly at `place`. After a failure, the object is removed.
   */
  async publish(place: Place, make: (draft: Place) => Promise<Attributes>): Promise<Attributes> {
    const { to, caller } = this;
    const discard = async (unwanted: Place): Promise<unknown> => to.remove(unwanted, false, caller);
    const attempt = async (draft: Place): Promise<Attributes> => {
      try {
        const node = await make(draft);
        if (draft !== place) await to.rename(draft, place, caller);
        return node;
      } catch (error) {
        if (codeOf(error) !== 'EEXIST') await discard(draft).catch(() => undefined);
        throw error;
      }
    };
    if (to.capabilities.rename)
      return attempt({ ...place, name: `.nfskit-${randomBytes(6).toString('hex')}` });
    if (await to.lookup(place.directory, place.name, caller)) await discard(place);
    return attempt(place);
  }

  /** Copies the owner, if that is permitted, and then the mode and the times. */
  async finish(
    { type, uid, gid, mode, atime, mtime }: Attributes,
    node: Attributes,
  ): Promise<void> {
    const set = async (changes: AttributeChanges): Promise<unknown> =>
      this.to.setAttributes(node, changes, this.caller);
    const { soleUser, attributes } = this.to.capabilities;
    let hasOwner = node.uid === uid && node.gid === gid;
    if (!hasOwner && this.options.keepsOwners && !soleUser)
      hasOwner = await unlessRefused(set({ uid, gid }));
    if (!attributes) return;
    // As with `cp -p`, a file loses set-user-id and set-group-id if its owner was not preserved.
    const kept = hasOwner || type === 'directory' ? mode : mode & ~(SET_UID | SET_GID);
    // A refusal is an error only for a regular file. Some back ends cannot set the times of a
    // symbolic link, and a directory that already existed may belong to another user.
    const change = set({ mode: type === 'symlink' ? undefined : kept, atime, mtime });
    await (type === 'file' ? change : unlessRefused(change));
  }

  async #copyData(source: Attributes, node: NodeRef): Promise<void> {
    const { from, to, caller } = this;
    const { losses } = to;
    const isSparse = source.usedBytes < source.size;
    const inFlight = Math.min(CHUNKS_IN_FLIGHT, Math.ceil(source.size / MIB));
    await eachConcurrently(piecesOf(source.size, MIB), inFlight, ([offset, length]) =>
      this.#limit(async () => {
        this.options.signal?.throwIfAborted();
        const lease = new Lease(length);
        const chunk = lease.bytes.subarray(0, length);
        if ((await readFromVolume(from, source, offset, chunk, caller)) < length)
          throw new FsError('EIO', 'it shrank while it was copied');
        for (const [start, end] of isSparse ? runsOfData(chunk) : [[0, length] as const]) {
          await writeToVolume(to, node, offset + start, chunk.subarray(start, end), caller);
        }
        // The buffer is released only on success. After a failure, a back end may still be using
        // it.
        lease.release();
        this.options.onBytes?.(length);
      }),
    );
    if (isSparse) await to.setAttributes(node, { size: source.size }, caller);
    if (to.capabilities.buffersWrites) await to.sync(node, 'all', caller);
    if (to.losses !== losses) throw new FsError('EIO', 'the target may have lost a write');
  }
}

/** Resolves to true if the change succeeds, and to false if the back end refuses it. */
function unlessRefused(change: Promise<unknown>): Promise<boolean> {
  return change.then(
    () => true,
    (error: unknown) => {
      if (isRefusal(error)) return false;
      throw error;
    },
  );
}

/** Returns the ranges of a chunk that remain when its blocks of zeros are left out. */
function runsOfData(chunk: Uint8Array): [start: number, end: number][] {
  const runs: [number, number][] = [];
  for (const [at, length] of piecesOf(chunk.length, HOLE_BYTES)) {
    if (Buffer.compare(chunk.subarray(at, at + length), ZEROS.subarray(0, length)) === 0) continue;
    const last = runs.at(-1);
    if (last?.[1] === at) last[1] += length;
    else runs.push([at, at + length]);
  }
  return runs;
}
