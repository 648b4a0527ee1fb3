import type { Volume } from '../vfs/volume.js';
import { LastingState } from './lasting-state.js';
import { Settings, type Configuration } from './settings.js';

/** What all the protocols of one server share: the current settings, and the volumes in use. */
export class FileService {
  readonly #lasting = new LastingState((volume) =>
    this.#flushOrLog([volume], 'a file system that authorize chose could not be flushed'),
  );
  #settings: Settings;

  constructor(configuration: Configuration) {
    this.#settings = new Settings(configuration, this.#lasting);
  }

  /**
   * A reload replaces this object. Read it once for each call, so that the call sees one
   * configuration.
   */
  get settings(): Settings {
    return this.#settings;
  }

  /**
   * Switches to a new configuration at once. Each client goes through admission again at its next
   * call. The promise settles when the volumes that are no longer exported have been flushed.
   */
  reload(configuration: Configuration): Promise<void> {
    const kept = new Set(configuration.exports.entries.map(({ volume }) => volume));
    const dropped = this.#volumesInUse().filter((volume) => !kept.has(volume));
    this.#settings = new Settings(configuration, this.#lasting);
    return this.#flushOrLog(dropped, 'an export that was removed could not be flushed');
  }

  /** Flushes every volume for the last time. The volumes stay open. */
  close(): Promise<void> {
    const volumes = this.#volumesInUse();
    this.#lasting.chosenVolumes.clear();
    return this.#flush(volumes);
  }

  #volumesInUse(): Volume[] {
    const exported = this.#settings.exports.entries.map(({ volume }) => volume);
    return [...new Set([...exported, ...this.#lasting.chosenVolumes.all])];
  }

  /** Waits for all of the volumes, and then throws the first failure if there was one. */
  async #flush(volumes: readonly Volume[]): Promise<void> {
    const { withTimeout } = this.#settings;
    const flushes = volumes.map(async (volume) => withTimeout(Promise.resolve(volume.flush())));
    for (const flush of await Promise.allSettled(flushes))
      if (flush.status === 'rejected') throw flush.reason;
  }

  async #flushOrLog(volumes: readonly Volume[], message: string): Promise<void> {
    try {
      await this.#flush(volumes);
    } catch (error) {
      this.#settings.log.logger?.error({ err: error }, message);
    }
  }
}
