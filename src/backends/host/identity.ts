import { lstatSync, statfsSync, type BigIntStats } from 'node:fs';
import { tmpdir } from 'node:os';
import { hashText } from '../../support/hash.js';
import { NO_DEVICE, typeOfMode } from '../../vfs/rules.js';
import { fromNanoseconds } from '../../vfs/time.js';
import type { Attributes, Device, NodeRef } from '../../vfs/volume.js';
import { native } from './system-calls.js';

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
    private root: BigIntStats,
    platform: string,
  ) {
    // On macOS and the BSDs, setting an early mtime moves the birth time with it.
    this.hasBirthTimes = platform === 'linux' && keepsBirthTimes(rootPath, root);
  }

  isRoot({ ino, dev }: BigIntStats): boolean {
    return ino === this.root.ino && dev === this.root.dev;
  }

  setRoot(root: BigIntStats): void {
    this.root = root;
  }

  /** Notes that an object's last name was removed, so that the host may reuse its number. */
  retire({ id, generation }: NodeRef): void {
    if (!this.hasBirthTimes) this.#reuses.set(id, generation + 1n);
  }

  attributesOf(stats: BigIntStats): Attributes {
    const isRoot = this.isRoot(stats);
    const id = isRoot ? ROOT.id : stats.dev === this.root.dev ? stats.ino : foreignId(stats);
    const mode = Number(stats.mode);
    const mtime = fromNanoseconds(stats.mtimeNs);
    return {
      id,
      generation: isRoot
        ? ROOT.generation
        : this.hasBirthTimes
          ? BigInt.asUintN(64, stats.birthtimeNs)
          : (this.#reuses.get(id) ?? 0n),
      type: typeOfMode(mode),
      mode: mode & 0o7777,
      links: Number(stats.nlink),
      uid: Number(stats.uid),
      gid: Number(stats.gid),
      size: Number(stats.size),
      usedBytes: Number(stats.blocks) * 512,
      device: stats.rdev === 0n ? NO_DEVICE : splitDevice(stats.rdev),
      atime: stats.atimeNs === stats.mtimeNs ? mtime : fromNanoseconds(stats.atimeNs),
      mtime,
      ctime: stats.ctimeNs === stats.mtimeNs ? mtime : fromNanoseconds(stats.ctimeNs),
    };
  }
}

/** Another disk that is mounted inside the folder has inode numbers of its own. */
function foreignId({ dev, ino }: BigIntStats): bigint {
  return BigInt.asUintN(64, ino ^ (BigInt(hashText(String(dev), 0) | 1) << 32n));
}

/** Linux's layout of `dev_t`. */
function splitDevice(rdev: bigint): Device {
  return {
    major: Number(((rdev >> 8n) & 0xfffn) | ((rdev >> 32n) & 0xfffff000n)),
    minor: Number((rdev & 0xffn) | ((rdev >> 12n) & 0xffffff00n)),
  };
}

/** Node gives 0 where a disk has no birth times, and the ctime where `statx` cannot be used. */
function keepsBirthTimes(rootPath: string, root: BigIntStats): boolean {
  if (root.birthtimeNs === 0n || statfsSync(native(rootPath)).type === OVERLAYFS) return false;
  const others = ['/proc', '/', tmpdir()].map((path) =>
    lstatSync(path, { bigint: true, throwIfNoEntry: false }),
  );
  return [root, ...others].some((stats) => stats && stats.birthtimeNs !== stats.ctimeNs);
}
