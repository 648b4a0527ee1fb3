import { statfsSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { hashText } from '../../support/hash.js';
import { toNanoseconds } from '../../vfs/time.js';
import type { Attributes, NodeRef } from '../../vfs/volume.js';
import type { FileId } from '../live-stores/registry.js';
import type { HostStats } from './stats.js';
import { directCalls, native } from './system-calls.js';

/** The same whatever folder is there, so that a mount outlasts the folder being made anew. */
export const ROOT: NodeRef = { id: 1n, generation: 0n };

/** Copying a file up from a lower layer gives it a new birth time. */
const OVERLAYFS = 0x794c7630;

/** Turns the host's `stat` into attributes, whose id and generation outlast a restart. */
export class Identity {
  readonly hasBirthTimes: boolean;
  /** Without birth times: how often this process has freed each inode number. */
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

  /** Notes that an object's last name was removed, so that the host may reuse its number. */
  retire({ id, generation }: NodeRef): void {
    if (!this.hasBirthTimes) this.#reuses.set(id, generation + 1n);
  }

  idOf(file: FileId): bigint {
    if (this.isRoot(file)) return ROOT.id;
    return file.dev === this.root.dev ? file.ino : foreignId(file);
  }

  attributesOf(stats: HostStats): Attributes {
    const isRoot = this.isRoot(stats);
    const id = this.idOf(stats);
    return {
      id,
      generation: isRoot
        ? ROOT.generation
        : this.hasBirthTimes
          ? stats.birthNs
          : (this.#reuses.get(id) ?? 0n),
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
}

/** Another disk that is mounted inside the folder has inode numbers of its own. */
function foreignId({ dev, ino }: FileId): bigint {
  return BigInt.asUintN(64, ino ^ (BigInt(hashText(String(dev), 0) | 1) << 32n));
}

/** Node gives 0 where a disk has no birth times, and the ctime where `statx` cannot be used. */
function keepsBirthTimes(rootPath: string, root: HostStats): boolean {
  if (root.birthNs === 0n || statfsSync(native(rootPath)).type === OVERLAYFS) return false;
  const others = ['/proc', '/', tmpdir()].map(directCalls.lstat);
  return [root, ...others].some((stats) => stats && stats.birthNs !== toNanoseconds(stats.ctime));
}
