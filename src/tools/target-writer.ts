import { codeOf } from '../support/errors.js';
import { asOperation } from '../vfs/adapter/unsupported.js';
import type { AttributeChanges, Attributes, NodeRef } from '../vfs/attributes.js';
import { FsError, isRefusal } from '../vfs/error.js';
import { checkKind } from '../vfs/file-types.js';
import { writeToVolume } from '../vfs/lending.js';
import { lossesIn } from '../vfs/losses.js';
import { withoutSetId } from '../vfs/modes.js';
import { servingUser } from '../vfs/serving-user.js';
import type { NodeKind, Place, Volume } from '../vfs/volume.js';
import type { Contents } from './local-copy.js';
import { isSparse, keepingHoles, type WritePiece } from './source-reader.js';

/** The operation that creates each type of object. Every other type is created by `mknod`. */
const CREATED_BY: Partial<Record<Attributes['type'], string>> = {
  file: 'create',
  directory: 'mkdir',
  symlink: 'symlink',
};

export interface TargetOptions {
  readonly keepsOwners: boolean;
  /** Whether to leave out the attributes that the target would only remember, and not store. */
  readonly skipsEmulatedAttributes?: boolean;
}

/** The single steps that make an object in the target like its model in the source. */
export class TargetWriter {
  readonly #caller = servingUser();

  constructor(
    readonly volume: Volume,
    private readonly options: TargetOptions,
  ) {}

  async lookUp({ directory, name }: Place): Promise<Attributes | undefined> {
    return this.volume.lookup(directory, name, this.#caller);
  }

  /**
   * Creates an empty object of the model's type. Its owner can always access it, so that it can be
   * filled before `finish` sets the real mode.
   * @param target Where a symbolic link points.
   */
  create(model: Attributes, place: Place, target?: string): Promise<Attributes> {
    const { type, device } = model;
    const { capabilities } = this.volume;
    const kind = (type === 'symlink' ? { type, target } : { type, device }) as NodeKind;
    const { uid, gid } = capabilities.soleUser ?? this.#caller;
    const node = { ...kind, mode: initialMode(model), uid, gid };
    return asOperation(CREATED_BY[type] ?? 'mknod', async () => {
      checkKind(kind, capabilities);
      return (await this.volume.create(place, node, this.#caller)).node;
    });
  }

  /** Writes the model's contents over those of `file`, and syncs them. */
  async fill(model: Attributes, file: Attributes, contents: Contents): Promise<void> {
    const { volume } = this;
    const losses = lossesIn(volume, file);
    const write: WritePiece = (data, offset) =>
      asOperation('write', () => writeToVolume(volume, file, offset, data, this.#caller));
    // A hole would let the old contents show through.
    const hasHoles = file.size === 0 && isSparse(model);
    await contents(hasHoles ? keepingHoles(model, write) : write);
    if (hasHoles || file.size > model.size)
      await asOperation('truncate', () => this.#set(file, { size: model.size }));
    if (volume.capabilities.buffersWrites) await volume.sync(file, 'all', this.#caller);
    if (lossesIn(volume, file) !== losses)
      throw new FsError('EIO', 'the target may have lost a write');
  }

  /** Copies the owner, if that is permitted, and then the mode and the times. */
  async finish(model: Attributes, node: Attributes): Promise<void> {
    const { type, uid, gid, mode, atime, mtime } = model;
    const { soleUser, attributes, emulated } = this.volume.capabilities;
    let hasOwner = node.uid === uid && node.gid === gid;
    if (!hasOwner && this.options.keepsOwners && !soleUser)
      hasOwner = await unlessRefused(this.#set(node, { uid, gid }));
    if (!attributes || (emulated?.attributes && this.options.skipsEmulatedAttributes)) {
      // The target may store modes but no times. A file that did not get its mode from `create`
      // must then get it here, or a private file would be readable by all.
      if (type === 'file' && node.mode !== initialMode(model))
        await unlessRefused(this.#set(node, { mode: initialMode(model) }));
      return;
    }
    // As with `cp -p`, a file loses set-user-id and set-group-id if its owner was not preserved.
    const kept = hasOwner || type === 'directory' ? mode : withoutSetId(mode);
    // A refusal is an error only for a regular file. Some back ends cannot set the times of a
    // symbolic link, and a directory that already existed may belong to another user.
    const change = this.#setModeAndTimes(node, {
      mode: type === 'symlink' ? undefined : kept,
      atime,
      mtime,
    });
    await (type === 'file' ? change : unlessRefused(change));
  }

  /** Removes anything but a directory. */
  remove(place: Place): Promise<unknown> {
    return asOperation('remove', () => this.volume.remove(place, false, this.#caller));
  }

  /**
   * Sets as much as the target supports. An NFS server does not declare whether it stores modes and
   * times, and it may store only one of the two.
   */
  async #setModeAndTimes(node: NodeRef, changes: AttributeChanges): Promise<void> {
    const trySet = (some: AttributeChanges): Promise<boolean> =>
      ifSupported(() => this.#set(node, some));
    const { mode, ...times } = changes;
    if ((await trySet(changes)) || mode === undefined) return;
    await trySet({ mode });
    await trySet(times);
  }

  async #set(node: NodeRef, changes: AttributeChanges): Promise<unknown> {
    return this.volume.setAttributes(node, changes, this.#caller);
  }
}

function initialMode({ type, mode }: Attributes): number {
  return (mode & 0o777) | (type === 'directory' ? 0o700 : 0o600);
}

/** Whether a volume's storage renames by itself, rather than by a copy and a removal. */
export function hasRealRename({ capabilities }: Volume): boolean {
  return capabilities.rename && !capabilities.emulated?.rename;
}

/** Resolves to true if the change succeeds, and to false if it fails with ENOTSUP. */
export async function ifSupported(change: () => unknown): Promise<boolean> {
  try {
    await change();
    return true;
  } catch (error) {
    if (codeOf(error) === 'ENOTSUP') return false;
    throw error;
  }
}

/** Resolves to true if the change succeeds, and to false if the back end refuses it. */
export function unlessRefused(change: Promise<unknown>): Promise<boolean> {
  return change.then(
    () => true,
    (error: unknown) => {
      if (isRefusal(error)) return false;
      throw error;
    },
  );
}
