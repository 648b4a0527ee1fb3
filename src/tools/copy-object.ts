import { randomBytes } from 'node:crypto';
import { Lease } from '../support/buffer-pool.js';
import { KIB, MIB } from '../support/bytes.js';
import { eachConcurrently, limiter, piecesOf } from '../support/concurrency.js';
import { codeOf } from '../support/errors.js';
import { asOperation } from '../vfs/adapter/unsupported.js';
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

/** The operation that creates each type of object. Every other type is created by `mknod`. */
const CREATED_BY: Partial<Record<Attributes['type'], string>> = {
  file: 'create',
  directory: 'mkdir',
  symlink: 'symlink',
};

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
  /**
   * The ids of the target directories where a rename was not supported. NFS has no way to ask for
   * this in advance, and one export can join back ends that differ, so each directory is tried.
   */
  readonly #withoutRename = new Set<bigint>();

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
    const { uid, gid } = this.to.capabilities.soleUser ?? this.caller;
    const mode = (source.mode & 0o777) | (type === 'directory' ? 0o700 : 0o600);
    return asOperation(CREATED_BY[type] ?? 'mknod', async () => {
      checkKind(kind, this.to.capabilities);
      return (await this.to.create(place, { ...kind, mode, uid, gid }, this.caller)).node;
    });
  }

  /** Copies any object other than a directory to `place`, by way of {@link publish}. */
  replace(source: Attributes, place: Place): Promise<Attributes> {
    // The file is copied a second time if its draft cannot be renamed. Count each byte only once.
    let reported = 0;
    return this.publish(place, async (draft) => {
      let copied = 0;
      const onBytes = (count: number): void => {
        copied += count;
        if (copied <= reported) return;
        const added = copied - reported;
        reported = copied;
        this.options.onBytes?.(added);
      };
      const node = await this.create(source, draft);
      if (source.type === 'file') await this.#copyData(source, node, onBytes);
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
    if (to.capabilities.rename && !this.#withoutRename.has(place.directory.id)) {
      const draft = { ...place, name: `.nfskit-${randomBytes(6).toString('hex')}` };
      const published = await this.#removingOnFailure(draft, async () => {
        const node = await make(draft);
        return (await ifSupported(() => to.rename(draft, place, caller))) ? node : undefined;
      });
      if (published) return published;
      this.#withoutRename.add(place.directory.id);
      await this.#remove(draft);
    }
    if (await to.lookup(place.directory, place.name, caller)) await this.#remove(place);
    return this.#removingOnFailure(place, () => make(place));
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
    const change = this.#setModeAndTimes(node, {
      mode: type === 'symlink' ? undefined : kept,
      atime,
      mtime,
    });
    await (type === 'file' ? change : unlessRefused(change));
  }

  /**
   * Sets as much as the target supports. An NFS server does not declare whether it stores modes and
   * times, and it may store only one of the two.
   */
  async #setModeAndTimes(node: NodeRef, changes: AttributeChanges): Promise<void> {
    const trySet = (some: AttributeChanges): Promise<boolean> =>
      ifSupported(() => this.to.setAttributes(node, some, this.caller));
    const { mode, ...times } = changes;
    if ((await trySet(changes)) || mode === undefined) return;
    await trySet({ mode });
    await trySet(times);
  }

  /** Runs `work`, which creates an object at `place`, and removes the object if the work fails. */
  async #removingOnFailure<T>(place: Place, work: () => Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') await this.#remove(place).catch(() => undefined);
      throw error;
    }
  }

  #remove(place: Place): Promise<unknown> {
    return asOperation('remove', () => this.to.remove(place, false, this.caller));
  }

  async #copyData(
    source: Attributes,
    node: NodeRef,
    onBytes: (count: number) => void,
  ): Promise<void> {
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
          await asOperation('write', () =>
            writeToVolume(to, node, offset + start, chunk.subarray(start, end), caller),
          );
        }
        // The buffer is released only on success. After a failure, a back end may still be using
        // it.
        lease.release();
        onBytes(length);
      }),
    );
    if (isSparse)
      await asOperation('truncate', () => to.setAttributes(node, { size: source.size }, caller));
    if (to.capabilities.buffersWrites) await to.sync(node, 'all', caller);
    if (to.losses !== losses) throw new FsError('EIO', 'the target may have lost a write');
  }
}

/** Resolves to true if the change succeeds, and to false if it fails with ENOTSUP. */
async function ifSupported(change: () => unknown): Promise<boolean> {
  try {
    await change();
    return true;
  } catch (error) {
    if (codeOf(error) === 'ENOTSUP') return false;
    throw error;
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
