import type { Logger } from '../support/logger.js';
import { standardErrorLogger } from '../support/standard-error-logger.js';
import { allFinished } from '../vfs/health.js';
import type { Volume } from '../vfs/volume.js';
import { flushInTime } from './flush.js';
import { LastingState } from './lasting-state.js';
import { attachLogger } from './log.js';
import { Settings, type Configuration } from './settings.js';

/** What all the protocols of one server share: the current settings, and the volumes in use. */
export class FileService {
  readonly #lasting = new LastingState((volume) =>
    this.#flushOrLog([volume], 'a file system that authorize chose could not be flushed'),
  );
  #settings: Settings;

  constructor(configuration: Configuration) {
    this.#settings = new Settings(configuration, this.#lasting);
    this.#shareLogger(this.#settings.log.logger);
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
    const dropped = this.volumesInUse().filter((volume) => !kept.has(volume));
    const hadLogger = this.#settings.log.logger !== undefined;
    this.#settings = new Settings(configuration, this.#lasting);
    // A logger that the reload has taken away must get no more lines from the volumes either.
    this.#shareLogger(this.#settings.log.logger ?? (hadLogger ? standardErrorLogger() : undefined));
    return this.#flushOrLog(dropped, 'an export that was removed could not be flushed');
  }

  /** Flushes every volume for the last time. The volumes stay open. */
  close(): Promise<void> {
    const volumes = this.volumesInUse();
    this.#lasting.chosenVolumes.clear();
    return this.#flush(volumes);
  }

  /** The volumes of the exports, and those that `authorize` has chosen. */
  volumesInUse(): Volume[] {
    const exported = this.#settings.exports.entries.map(({ volume }) => volume);
    return [...new Set([...exported, ...this.#lasting.chosenVolumes.all])];
  }

  #shareLogger(logger: Logger | undefined): void {
    if (logger) for (const volume of this.volumesInUse()) attachLogger(volume, logger);
  }

  #flush(volumes: readonly Volume[]): Promise<void> {
    return allFinished(volumes, (volume) => flushInTime(volume, this.#settings));
  }

  async #flushOrLog(volumes: readonly Volume[], message: string): Promise<void> {
    try {
      await this.#flush(volumes);
    } catch (error) {
      this.#settings.log.failedInBackground(message, error);
    }
  }
}
