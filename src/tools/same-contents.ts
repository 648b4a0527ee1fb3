import { MIB, uninitializedBytes } from '../support/bytes.js';
import type { Attributes } from '../vfs/attributes.js';
import { readFromVolume } from '../vfs/lending.js';
import { servingUser } from '../vfs/serving-user.js';
import type { Volume } from '../vfs/volume.js';
import type { Cancellation } from './cancellation.js';

/** An object, and the volume that it is in. */
export type ObjectIn = readonly [volume: Volume, object: Attributes];

/** Compares the bytes, link targets or device numbers of two objects of the same type. */
export async function haveSameContents(
  [volumeA, a]: ObjectIn,
  [volumeB, b]: ObjectIn,
  cancellation?: Cancellation,
): Promise<boolean> {
  const caller = servingUser();
  if (a.type === 'symlink')
    return (await volumeA.readLink(a, caller)) === (await volumeB.readLink(b, caller));
  if (a.type !== 'file')
    return a.device.major === b.device.major && a.device.minor === b.device.minor;
  if (a.size !== b.size) return false;
  // Read until the files end, because a back end may give a size that is too small.
  let length = Math.min(MIB, a.size + 1);
  let first = uninitializedBytes(length);
  let second = uninitializedBytes(length);
  for (let offset = 0; ;) {
    await cancellation?.check();
    const [inA, inB] = await Promise.all([
      readFromVolume(volumeA, a, offset, first, caller),
      readFromVolume(volumeB, b, offset, second, caller),
    ]);
    if (Buffer.compare(first.subarray(0, inA), second.subarray(0, inB)) !== 0) return false;
    if (inA < length) return true;
    offset += length;
    if (length === MIB) continue;
    length = MIB;
    first = uninitializedBytes(length);
    second = uninitializedBytes(length);
  }
}
