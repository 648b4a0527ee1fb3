import { ErrorOutput } from '../support/error-output.js';
import { LogRateLimit } from '../support/log-rate-limit.js';
import { ChosenVolumes, type FlushVolume } from './admission/chosen-volumes.js';
import { RatePerAddress } from './admission/rate-per-address.js';
import { Counters } from './counters.js';
import { WriteVerifiers } from './write-verifiers.js';

/** The state of a server that survives reloads. */
export class LastingState {
  readonly counters = new Counters();
  readonly logRateLimit = new LogRateLimit();
  readonly errorOutput = new ErrorOutput('a logger gets more of them');
  readonly writeVerifiers = new WriteVerifiers();
  readonly mountRate = new RatePerAddress();
  readonly listingRate = new RatePerAddress();
  /**
   * Kept across reloads, because a call from before a reload may still choose a volume or write to
   * one.
   */
  readonly chosenVolumes: ChosenVolumes;

  constructor(flushChosenVolume: FlushVolume) {
    this.chosenVolumes = new ChosenVolumes(flushChosenVolume);
  }
}
