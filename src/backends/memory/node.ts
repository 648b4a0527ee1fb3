import type { Attributes, Change, NodeRef } from '../../vfs/attributes.js';
import { deviceOf, NO_DEVICE } from '../../vfs/file-types.js';
import { now } from '../../vfs/time.js';
import type { NewNode } from '../../vfs/volume.js';
import { textLength } from '../../xdr/index.js';
import type { MemoryEntries } from './entries.js';
import { HEAP_COST } from './heap-budget.js';
import { ownCopy } from './own-copy.js';
import type { SparseBytes } from './sparse-bytes.js';

const DIRECTORY_SIZE = 4096;

type Updates = { -readonly [Name in keyof Attributes]?: Attributes[Name] | undefined };

/** One object of a memory volume. */
export class MemoryNode {
  attributes: Attributes;
  /** A file's bytes, allocated at the first write. */
  content: SparseBytes | undefined;
  /** A directory's entries, allocated when the first name is added. */
  entries: MemoryEntries<MemoryNode> | undefined;
  /** The parent of a directory. It is undefined for the root and for other types of object. */
  parent: MemoryNode | undefined;
  readonly target: string | undefined;
  readonly verifier: bigint | undefined;

  constructor({ id, generation }: NodeRef, node: NewNode) {
    const { type, mode, uid, gid } = node;
    const time = now();
    this.target = node.type === 'symlink' ? ownCopy(node.target) : undefined;
    this.verifier = node.type === 'file' ? node.verifier : undefined;
    this.attributes = {
      id,
      generation,
      type,
      mode,
      links: type === 'directory' ? 2 : 1,
      uid,
      gid,
      size: type === 'directory' ? DIRECTORY_SIZE : textLength(this.target ?? ''),
      usedBytes: 0,
      device: deviceOf(node) ?? NO_DEVICE,
      atime: time,
      mtime: time,
      ctime: time,
    };
  }

  get isDirectory(): boolean {
    return this.attributes.type === 'directory';
  }

  /** The estimated heap use of this object, not counting its names. */
  get heapBytes(): number {
    if (this.isDirectory) return HEAP_COST.node + HEAP_COST.entries;
    if (this.content)
      return HEAP_COST.node + HEAP_COST.content + this.content.chunks * HEAP_COST.chunk;
    return HEAP_COST.node + (this.target?.length ?? 0) * HEAP_COST.character;
  }

  /** Changes some attributes, and always the ctime. */
  update(updates: Updates): Change {
    const before = this.attributes;
    this.attributes = {
      id: before.id,
      generation: before.generation,
      type: before.type,
      mode: updates.mode ?? before.mode,
      links: updates.links ?? before.links,
      uid: updates.uid ?? before.uid,
      gid: updates.gid ?? before.gid,
      size: this.content?.size ?? before.size,
      usedBytes: this.content?.usedBytes ?? 0,
      device: before.device,
      atime: updates.atime ?? before.atime,
      mtime: updates.mtime ?? before.mtime,
      ctime: updates.ctime ?? now(),
    };
    return { before, after: this.attributes };
  }

  /**
   * Sets the mtime and the ctime to now. `addedLinks` is the change in the number of
   * subdirectories.
   */
  touch(addedLinks = 0): Change {
    const time = now();
    return this.update({ mtime: time, ctime: time, links: this.attributes.links + addedLinks });
  }
}
