// Decides who may be given a pooled buffer. Such a buffer still contains bytes from other calls,
// and is reused as soon as its call ends. So only nfskit's own volumes and files receive pooled
// buffers. A user's back end receives a private buffer, at the cost of a copy.
import { andThen, type Awaitable } from '../support/task.js';
import type { Change, NodeRef } from './attributes.js';
import type { PathFile } from './path-backend.js';
import type { Caller, Volume } from './volume.js';

type Borrower = Volume | PathFile;

interface TrustedMethods {
  /** The original methods. If a user replaces a method, as a test spy does, it is not trusted. */
  readonly read: unknown;
  readonly write: unknown;
  readonly passesOnTo: Volume | undefined;
}

/** Keyed by object identity, so that a user's proxy around a trusted object is not trusted. */
const trustedBorrowers = new WeakMap<Borrower, TrustedMethods>();

/**
 * Marks a volume or file as safe for pooled buffers. The caller promises that `read` fills every
 * byte that it counts, and that neither `read` nor `write` keeps the buffer after succeeding or
 * passes it to a user's code.
 * @param passesOnTo A volume that receives the same buffers, and so must also be trusted.
 */
export function trustWithBuffers(borrower: Borrower, passesOnTo?: Volume): void {
  const { read, write } = borrower as { read: unknown; write?: unknown };
  trustedBorrowers.set(borrower, { read, write, passesOnTo });
}

function isTrusted(borrower: Borrower, method: 'read' | 'write'): boolean {
  const trust = trustedBorrowers.get(borrower);
  if (!trust || trust[method] !== borrower[method]) return false;
  return !trust.passesOnTo || isTrusted(trust.passesOnTo, method);
}

/** Calls `volume.read`, through a private buffer if the volume is not trusted. */
export function readFromVolume(
  volume: Volume,
  file: NodeRef,
  offset: number,
  into: Uint8Array,
  caller: Caller,
): Awaitable<number> {
  if (isTrusted(volume, 'read')) return volume.read(file, offset, into, caller);
  const own = new Uint8Array(into.length);
  return andThen(volume.read(file, offset, own, caller), (count) => {
    into.set(own.subarray(0, checkedCount(count, into.length, "a volume's read()")));
    return count;
  });
}

/** Calls `volume.write`, with a private copy of the data if the volume is not trusted. */
export function writeToVolume(
  volume: Volume,
  file: NodeRef,
  offset: number,
  data: Uint8Array,
  caller: Caller,
): Awaitable<Change> {
  const lent = isTrusted(volume, 'write') ? data : new Uint8Array(data);
  return volume.write(file, offset, lent, caller);
}

/**
 * Reads until `into` is full or the file ends, since a `PathFile` may return short reads. It reads
 * through a private buffer if the file is not trusted.
 */
export async function readFromPathFile(
  file: PathFile,
  path: string,
  offset: number,
  into: Uint8Array,
): Promise<number> {
  const target = isTrusted(file, 'read') ? into : new Uint8Array(into.length);
  let length = 0;
  while (length < target.length) {
    const count = await file.read(target.subarray(length), offset + length);
    if (checkedCount(count, target.length - length, `read() of '${path}'`) === 0) break;
    length += count;
  }
  if (target !== into) into.set(target.subarray(0, length));
  return length;
}

function checkedCount(count: number, most: number, method: string): number {
  if (Number.isInteger(count) && count >= 0 && count <= most) return count;
  throw new TypeError(`${method} must give the number of bytes that it read`);
}
