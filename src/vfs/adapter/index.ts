import { OptionError } from '../../support/errors.js';
import { withDefaults } from '../../support/settings.js';
import { FileSystem } from '../file-system.js';
import type { PathBackend } from '../path-backend.js';
import { PathVolume } from './volume.js';

/** For `pathFs`. */
export interface PathFsOptions {
  /** The most files to hold open. Default: 64. */
  readonly maxOpenFiles?: number | undefined;
  /** How long an unused file stays open, and its writes unstored. Default: 2,000. */
  readonly idleMs?: number | undefined;
}

/** Makes a full file system of a path-level back end. `serve` does this by itself. */
export function pathFs(backend: PathBackend, options: PathFsOptions = {}): FileSystem {
  const has = (method: keyof PathBackend): boolean =>
    typeof (backend as Partial<PathBackend> | undefined)?.[method] === 'function';
  if (!has('stat') || !has('readDir') || !(has('open') || has('readFile'))) {
    throw new OptionError(
      'a back end needs stat, readDir, and open or readFile; for a folder, use hostFs(path)',
    );
  }
  return new FileSystem(
    new PathVolume(backend, withDefaults({ maxOpenFiles: 64, idleMs: 2000 }, options)),
  );
}

/** What can be served, copied or compared. */
export type Backend = FileSystem | PathBackend;

const adapted = new WeakMap<PathBackend, FileSystem>();

/** One back end always gets the same adapter, or two would each buffer the same file. */
export function toFileSystem(backend: Backend): FileSystem {
  if (backend instanceof FileSystem) return backend;
  const fs = adapted.get(backend) ?? pathFs(backend);
  adapted.set(backend, fs);
  return fs;
}
