import type { Volume } from '../../vfs/volume.js';
import type { Grant } from './grant.js';

/**
 * The volumes that `authorize` has chosen, which the server must flush when it stops. A hook may
 * make a new one for each answer, so they cannot be kept for ever. A volume is kept until the last
 * grant to it has been garbage-collected, and then until it has been flushed.
 */
export class ChosenVolumes {
  readonly #grantCounts = new Map<Volume, number>();
  readonly #latestFlushes = new WeakMap<Volume, Promise<void>>();
  readonly #registry = new FinalizationRegistry<Volume>((volume) => void this.#release(volume));

  /** @param flush Must not reject. */
  constructor(private readonly flush: (volume: Volume) => Promise<void>) {}

  get all(): Volume[] {
    return [...this.#grantCounts.keys()];
  }

  add(grant: Grant): void {
    this.#grantCounts.set(grant.volume, (this.#grantCounts.get(grant.volume) ?? 0) + 1);
    this.#registry.register(grant, grant.volume);
  }

  /** Forgets them all, so that none is touched after the server has stopped. */
  clear(): void {
    this.#grantCounts.clear();
  }

  async #release(volume: Volume): Promise<void> {
    const count = this.#grantCounts.get(volume);
    if (count === undefined) return;
    this.#grantCounts.set(volume, count - 1);
    if (count > 1) return;
    const flushed = this.flush(volume);
    this.#latestFlushes.set(volume, flushed);
    await flushed;
    // A grant may have come during the flush, and may even have gone and started a later flush.
    if (this.#grantCounts.get(volume) === 0 && this.#latestFlushes.get(volume) === flushed)
      this.#grantCounts.delete(volume);
  }
}
