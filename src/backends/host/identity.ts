import { statfsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { hashText } from '../../support/hash.js';
import type { Attributes, NodeRef } from '../../vfs/attributes.js';
import { toNanoseconds } from '../../vfs/time.js';
import type { FileId } from '../live-stores/registry.js';
import type { HostStats } from './stats.js';
import { directCalls, nativePath } from './system-calls.js';

/** The root has a fixed id, so that a mount survives when the folder is removed and made again. */
export const ROOT: NodeRef = { id: 1n, generation: 0n };

/** The `statfs` type of overlayfs, where a file's birth time changes when it is copied up. */
const OVERLAYFS = 0x794c7630;

/**
 * Turns the host's `stat` results into attributes whose id and generation survive a restart. The id
 * is the inode number, and the generation is the birth time if the file system has one.
 */
export class NodeIdentity {
  readonly hasBirthTimes: boolean;
  /** The generations to use without birth times: how often this process has freed each inode. */
  readonly #reuses = new Map<bigint, bigint>();

  constructor(
    rootPath: string,
    private root: HostStats,
    platform: string,
  ) {
    // On macOS and the BSDs, setting an early mtime moves the birth time with it.
    this.hasBirthTimes = platform === 'linux' && keepsBirthTimes(rootPath, root);
  }

  isRoot({ ino, dev }: FileId): boolean {
    return ino === this.root.ino && dev === this.root.dev;
  }

  setRoot(root: HostStats): void {
    this.root = root;
  }

  /** Records that an object's last name was removed, so the host may reuse its inode number. */
  retire({ id, generation }: NodeRef): void {
    if (!this.hasBirthTimes) this.#reuses.set(id, generation + 1n);
  }

  idOf(file: FileId): bigint {
    if (this.isRoot(file)) return ROOT.id;
    return file.dev === this.root.dev ? file.ino : foreignId(file);
  }

  attributesOf(stats: HostStats): Attributes {
    const id = this.idOf(stats);
    return {
      id,
      generation: this.#generationOf(stats, id),
      type: stats.type,
      mode: stats.mode,
      links: stats.links,
      uid: stats.uid,
      gid: stats.gid,
      size: stats.size,
      usedBytes: stats.usedBytes,
      device: stats.device,
      atime: stats.atime,
      mtime: stats.mtime,
      ctime: stats.ctime,
    };
  }

  #generationOf(stats: HostStats, id: bigint): bigint {
    if (this.isRoot(stats)) return ROOT.generation;
    if (this.hasBirthTimes) return stats.birthNs;
    return this.#reuses.get(id) ?? 0n;
  }
}

/** Mixes the device into the id, because a disk mounted in the folder has its own inode numbers. */
function foreignId({ dev, ino }: FileId): bigint {
  return BigInt.asUintN(64, ino ^ (BigInt(hashText(String(dev), 0) | 1) << 32n));
}

/**
 * Whether the birth times are real. Node reports 0 if the file system has none, and reports the
 * ctime if `statx` is unavailable. One object whose two times differ proves that `statx` works.
 */
function keepsBirthTimes(rootPath: string, root: HostStats): boolean {
  if (root.birthNs === 0n || statfsSync(nativePath(rootPath)).type === OVERLAYFS) return false;
  const others = ['/proc', '/', tmpdir()].map(directCalls.lstat);
  return [root, ...others].some((stats) => stats && stats.birthNs !== toNanoseconds(stats.ctime));
}
