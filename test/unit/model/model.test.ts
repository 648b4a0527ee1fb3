import { cached, hostFs, memoryFs, overlayFs, pathFs, type FileSystem } from 'nfskit';
import { test } from 'vitest';
import { tempFolder } from '../../support/files.js';
import { folderByPath } from '../../support/servers.js';
import { checkAgainstOs, type Subject } from './model.js';

const onFolder = (options = {}, wrap = (fs: FileSystem) => fs): Subject => ({
  restarts: true,
  numRuns: 15,
  prepare() {
    const folder = tempFolder();
    return () => wrap(hostFs(folder, options));
  },
});

const SUBJECTS: Record<string, Subject> = {
  memory: { prepare: () => memoryFs },
  'a host folder': onFolder(),
  'a host folder that forgets its files at once': {
    ...onFolder({ maxIndexedFiles: 4, maxOpenFiles: 16 }),
    // A slow read sends the next ones to the pool, where each holds one of the few descriptors.
    concurrency: 4,
  },
  'a host folder on the thread pool': onFolder({ threadPool: true }),
  'a cache over a host folder': onFolder({}, cached),
  'a small cache over the thread pool': onFolder({ threadPool: true }, (fs) =>
    cached(fs, { maxBytes: 300_000 }),
  ),
  'an overlay': { prepare: () => () => overlayFs(memoryFs()) },
  'the adapter': { prepare: () => () => pathFs(folderByPath(tempFolder())) },
};

// The oracle reaches its objects through /proc.
test.runIf(process.platform === 'linux').each(Object.entries(SUBJECTS))(
  '%s answers as the OS does',
  (_name, subject) => checkAgainstOs(subject),
  180_000,
);
