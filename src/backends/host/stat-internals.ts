// The one place that reaches under node:fs. Its `Stats` cost as much to build and take apart as the
// system call itself, so where the binding below them is known, its array is read instead.
import { fstatSync, lstatSync } from 'node:fs';
import { isDeepStrictEqual } from 'node:util';
import { HIGH, joinHalves, LOW } from '../../support/bigints.js';
import { NO_DEVICE, typeOfMode } from '../../vfs/rules.js';
import type { Timestamp } from '../../vfs/volume.js';
import { BLOCK_BYTES, fromNodeStats, splitDevice, type HostStats } from './stats.js';

export interface StatCalls {
  /** Undefined if there is nothing there. */
  readonly lstat: (path: string | Buffer) => HostStats | undefined;
  readonly fstat: (fd: number) => HostStats;
}

/** Both calls fill one array, and give that same array each time. */
interface Binding {
  lstat(path: string | Buffer, bigint: true, request: undefined, throws: false): unknown;
  fstat(fd: number, bigint: true, request: undefined, isQuiet: false): unknown;
}

/** A binding that is called wrongly aborts the process, so no other version is tried. */
const KNOWN_VERSIONS = /^(20|22|24)\./;

// Where the array has each field. A time is its seconds, then its nanoseconds.
const [DEV, MODE, NLINK, UID, GID, RDEV, INO, SIZE, BLOCKS] = [0, 1, 2, 3, 4, 5, 7, 8, 9];
const [ATIME, MTIME, CTIME, BIRTHTIME] = [10, 12, 14, 16];

const BIGINT = { bigint: true } as const;
const BIGINT_IF_THERE = { bigint: true, throwIfNoEntry: false } as const;

export const publicStatCalls: StatCalls = {
  lstat(path) {
    const stats = lstatSync(path, BIGINT_IF_THERE);
    return stats && fromNodeStats(stats);
  },
  fstat: (fd) => fromNodeStats(fstatSync(fd, BIGINT)),
};

/** Undefined where the binding is not known, not allowed, or does not agree with node:fs. */
export function findQuickStatCalls(): StatCalls | undefined {
  const { platform, versions, execPath, execArgv, env } = process;
  const isNode = !('bun' in versions || 'deno' in versions);
  if (platform !== 'linux' || !isNode || !KNOWN_VERSIONS.test(versions.node)) return undefined;
  const flags = [...execArgv, env['NODE_OPTIONS']].join(' ');
  if (env['NODE_PENDING_DEPRECATION'] || /--pending[-_]deprecation/.test(flags)) return undefined;
  try {
    const binding = (process as unknown as { binding(name: 'fs'): Binding }).binding('fs');
    const calls = over(binding, binding.lstat('/', true, undefined, false) as BigInt64Array);
    const agrees = isDeepStrictEqual(calls.lstat(execPath), publicStatCalls.lstat(execPath));
    return agrees ? calls : undefined;
  } catch {
    return undefined;
  }
}

function over(binding: Binding, fields: BigInt64Array): StatCalls {
  const halves = new Int32Array(fields.buffer, fields.byteOffset, 2 * fields.length);
  const number = (field: number): number =>
    joinHalves(halves[2 * field + HIGH] ?? 0, (halves[2 * field + LOW] ?? 0) >>> 0);
  const time = (field: number): Timestamp => ({
    seconds: number(field),
    nanoseconds: number(field + 1),
  });

  const taken = (): HostStats => ({
    dev: fields[DEV] ?? 0n,
    ino: fields[INO] ?? 0n,
    birthNs: BigInt.asUintN(
      64,
      (fields[BIRTHTIME] ?? 0n) * 1_000_000_000n + (fields[BIRTHTIME + 1] ?? 0n),
    ),
    type: typeOfMode(number(MODE)),
    mode: number(MODE) & 0o7777,
    links: number(NLINK),
    uid: number(UID),
    gid: number(GID),
    size: number(SIZE),
    usedBytes: number(BLOCKS) * BLOCK_BYTES,
    device: number(RDEV) === 0 ? NO_DEVICE : splitDevice(fields[RDEV] ?? 0n),
    atime: time(ATIME),
    mtime: time(MTIME),
    ctime: time(CTIME),
  });

  return {
    lstat(path) {
      // The binding would cut such a path short, where node:fs refuses it.
      if (typeof path !== 'string' || path.includes('\0')) return publicStatCalls.lstat(path);
      return binding.lstat(path, true, undefined, false) ? taken() : undefined;
    },
    fstat: (fd) => (binding.fstat(fd, true, undefined, false), taken()),
  };
}
