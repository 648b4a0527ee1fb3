import { settlesWithin } from '../vfs/adapter/staging/patience.js';
import { FsError } from '../vfs/error.js';
import { describeStaged, healthOf } from '../vfs/health.js';
import type { Volume } from '../vfs/volume.js';
import type { Settings } from './settings.js';

/**
 * Flushes a volume, or fails and says what remains. Files in a staging folder are safe, so they get
 * only `closeTimeoutMs`. Any other data would be lost by giving up, and gets `backendTimeoutMs`.
 */
export async function flushInTime(volume: Volume, settings: Settings): Promise<void> {
  const { closeTimeoutMs, backendTimeoutMs } = settings.limits;
  const flushed = Promise.resolve(volume.flush());
  const firstWaitMs = Math.min(closeTimeoutMs, backendTimeoutMs);
  if (await settlesWithin(flushed, firstWaitMs)) return flushed;

  const safe = healthOf([volume]).staged;
  if (safe?.folder !== undefined)
    throw new Error(`after ${firstWaitMs} ms, ${describeStaged(safe)}`);
  const restMs = backendTimeoutMs > firstWaitMs ? backendTimeoutMs - firstWaitMs : 0;
  if (await settlesWithin(flushed, restMs)) return flushed;

  settings.lasting.counters.backendTimeouts++;
  const { staged } = healthOf([volume]);
  throw new FsError('ETIMEDOUT', staged && describeStaged(staged));
}
