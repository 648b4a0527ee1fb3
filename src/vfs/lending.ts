// A pooled buffer holds other calls' bytes, and is reused as soon as a call ends. So only our own
// volumes and files are lent one. A user's code gets bytes of its own, at the cost of a copy.
import { andThen, type Awaitable } from '../support/task.js';
import type { PathFile } from './path-backend.js';
import type { Caller, Change, NodeRef, Volume } from './volume.js';

type Borrower = Volume | PathFile;

interface Trust {
  /** The methods as we wrote them. A user may replace one on the object, as a spy does. */
  readonly read: unknown;
  readonly write: unknown;
  readonly passesOnTo: Volume | undefined;
}

/** By identity, so that a user's proxy of one of ours does not count as ours. */
const trusts = new WeakMap<Borrower, Trust>();

/**
 * Declares that `read` fills every byte that it counts, and that neither `read` nor `write` keeps
 * its buffer past a success or shows it to a user's code.
 * @param passesOnTo A volume that gets the same buffers, and so must be trusted as well.
 */
export function trustWithBuffers(borrower: Borrower, passesOnTo?: Volume): void {
  const { read, write } = borrower as { read: unknown; write?: unknown };
  trusts.set(borrower, { read, write, passesOnTo });
}

function isTrusted(borrower: Borrower, method: 'read' | 'write'): boolean {
  const trust = trusts.get(borrower);
  if (!trust || trust[method] !== borrower[method]) return false;
  return !trust.passesOnTo || isTrusted(trust.passesOnTo, method);
}

/** `volume.read`, for a volume that may be a user's. */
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

/** `volume.write`, for a volume that may be a user's. */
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

/** Fills `into` as far as the file goes, by as many reads as a file that may be a user's needs. */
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
