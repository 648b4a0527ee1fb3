import type { Volume } from '../../vfs/volume.js';
import type { ExportAccess } from './export-access.js';

/** Flushes a volume. It must not reject. */
export type FlushVolume = (volume: Volume) => Promise<void>;

/**
 * The volumes that `authorize` has returned, which the server must flush when it stops. The hook
 * may create a new volume each time, so keeping them all would leak memory. A volume is kept until
 * the last `ExportAccess` to it has been garbage-collected. It is then flushed and forgotten.
 */
export class ChosenVolumes {
  readonly #accessCounts = new Map<Volume, number>();
  readonly #latestFlushes = new WeakMap<Volume, Promise<void>>();
  readonly #registry = new FinalizationRegistry<Volume>((volume) => void this.#release(volume));

  constructor(private readonly flush: FlushVolume) {}

  get all(): Volume[] {
    return [...this.#accessCounts.keys()];
  }

  add(access: ExportAccess): void {
    this.#accessCounts.set(access.volume, (this.#accessCounts.get(access.volume) ?? 0) + 1);
    this.#registry.register(access, access.volume);
  }

  /** Forgets every volume, so that none is flushed after the server has stopped. */
  clear(): void {
    this.#accessCounts.clear();
  }

  async #release(volume: Volume): Promise<void> {
    const count = this.#accessCounts.get(volume);
    if (count === undefined) return;
    this.#accessCounts.set(volume, count - 1);
    if (count > 1) return;
    const flushed = this.flush(volume);
    this.#latestFlushes.set(volume, flushed);
    await flushed;
    // The hook may have chosen the volume again during the flush, and a later flush may have begun.
    if (this.#accessCounts.get(volume) === 0 && this.#latestFlushes.get(volume) === flushed)
      this.#accessCounts.delete(volume);
  }
}
