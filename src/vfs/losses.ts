import type { NodeRef } from './attributes.js';
import type { Volume } from './volume.js';

/** A counter that changes whenever the volume may have lost unsynced writes to this file. */
export function lossesIn(volume: Volume, file: NodeRef): number {
  return volume.lossesOf?.(file) ?? volume.losses;
}
