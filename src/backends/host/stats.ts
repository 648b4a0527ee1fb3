import type { BigIntStats } from 'node:fs';
import type { Attributes, Device, NodeRef } from '../../vfs/attributes.js';
import { NO_DEVICE } from '../../vfs/file-types.js';
import { typeOfMode } from '../../vfs/modes.js';
import { fromNanoseconds } from '../../vfs/time.js';

/** The result of the host's `stat` for an object. */
export interface HostStats extends Omit<Attributes, keyof NodeRef> {
  readonly dev: bigint;
  readonly ino: bigint;
  /** The birth time in nanoseconds, modulo 2^64. */
  readonly birthNs: bigint;
}

const BLOCK_BYTES = 512;

export function fromNodeStats(stats: BigIntStats): HostStats {
  const mode = Number(stats.mode);
  const mtime = fromNanoseconds(stats.mtimeNs);
  return {
    dev: stats.dev,
    ino: stats.ino,
    birthNs: BigInt.asUintN(64, stats.birthtimeNs),
    type: typeOfMode(mode),
    mode: mode & 0o7777,
    links: Number(stats.nlink),
    uid: Number(stats.uid),
    gid: Number(stats.gid),
    size: Number(stats.size),
    usedBytes: Number(stats.blocks) * BLOCK_BYTES,
    device: stats.rdev === 0n ? NO_DEVICE : splitDevice(stats.rdev),
    atime: stats.atimeNs === stats.mtimeNs ? mtime : fromNanoseconds(stats.atimeNs),
    mtime,
    ctime: stats.ctimeNs === stats.mtimeNs ? mtime : fromNanoseconds(stats.ctimeNs),
  };
}

/** Splits a device number according to Linux's layout of `dev_t`. */
function splitDevice(rdev: bigint): Device {
  return {
    major: Number(((rdev >> 8n) & 0xfffn) | ((rdev >> 32n) & 0xfffff000n)),
    minor: Number((rdev & 0xffn) | ((rdev >> 12n) & 0xffffff00n)),
  };
}
