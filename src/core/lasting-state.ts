import { ChosenVolumes, type FlushVolume } from './admission/chosen-volumes.js';
import { RatePerAddress } from './admission/rate-per-address.js';
import { Counters } from './counters.js';
import { LogRateLimit } from './log.js';
import { WriteVerifiers } from './write-verifiers.js';

/** What a server remembers from its start to its stop, whatever is reloaded in between. */
export class LastingState {
  readonly counters = new Counters();
  readonly logRateLimit = new LogRateLimit();
  readonly writeVerifiers = new WriteVerifiers();
  readonly mountRate = new RatePerAddress();
  readonly listingRate = new RatePerAddress();
  /** A call from before a reload may still choose a volume, or write to one that was chosen. */
  readonly chosenVolumes: ChosenVolumes;

  constructor(flushChosenVolume: FlushVolume) {
    this.chosenVolumes = new ChosenVolumes(flushChosenVolume);
  }
}
