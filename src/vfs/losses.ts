import type { NodeRef } from './attributes.js';
import type { Volume } from './volume.js';

/** A counter that changes whenever the volume may have lost unsynced writes to this file. */
export function lossesIn(volume: Volume, file: NodeRef): number {
  return volume.lossesOf?.(file) ?? volume.losses;
}

const MAX_FILES_WITH_LOSSES = 10_000;

/** Counts a volume's lost writes, in total and for each file. */
export class LossCounts {
  total = 0;
  /** The total just after each file's latest loss. */
  readonly #latest = new Map<bigint, number>();
  /** The total when `#latest` was last emptied. That counts as a loss for every file. */
  #floor = 0;

  add(fileId: bigint): void {
    this.total++;
    this.#latest.set(fileId, this.total);
    if (this.#latest.size <= MAX_FILES_WITH_LOSSES) return;
    this.#latest.clear();
    this.#floor = this.total;
  }

  /** See `Volume.lossesOf`. */
  of(fileId: bigint): number {
    return this.#latest.get(fileId) ?? this.#floor;
  }
}
