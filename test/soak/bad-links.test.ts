import { describe, test } from 'vitest';
import { diskFolder } from '../support/lab.js';
import { checkIntegrity, LINK_PROFILES } from '../system/kernel/bad-links.js';
import { onGanesha } from '../system/kernel/sources.js';

const SOURCES: Record<string, () => string[] | Promise<string[]>> = {
  // The cache keeps no data for a back end that answers at once, so this one uses the thread pool.
  'the cache': () => [diskFolder(), '--cache-ttl', '60', '--thread-pool'],
  'memory:': () => ['memory:'],
  'overlay:': () => [`overlay:${diskFolder()}`],
  'sqlite:': () => [`sqlite:${diskFolder()}/store`],
  'nfs://': async () => [await onGanesha(diskFolder())],
};

describe.each(Object.entries(SOURCES))('%s', (_name, sourceArguments) => {
  test.each(LINK_PROFILES)('keeps every byte under bad-link %s', async (profile) =>
    checkIntegrity(profile, await sourceArguments()),
  );
});
