import { OptionError } from '../../support/errors.js';
import { withDefaults } from '../../support/settings.js';
import { FileSystem } from '../file-system.js';
import type { PathBackend } from '../path-backend.js';
import { PathVolume } from './volume.js';

/** The options of {@link pathFs}. */
export interface PathFsOptions {
  /** The maximum number of files to keep open. Default: 64. */
  readonly maxOpenFiles?: number | undefined;
  /**
   * How long an unused file stays open, in milliseconds. Writes that no client has committed are
   * stored when the file is closed. Default: 2,000.
   */
  readonly idleMs?: number | undefined;
}

/**
 * Turns a path-level back end into a {@link FileSystem}. `serve`, `copy` and the other functions do
 * this automatically, so call it only to set options or to use the methods of `FileSystem`.
 */
export function pathFs(backend: PathBackend, options: PathFsOptions = {}): FileSystem {
  requireMethods(backend);
  return new FileSystem(
    new PathVolume(backend, withDefaults({ maxOpenFiles: 64, idleMs: 2000 }, options)),
  );
}

function requireMethods(backend: unknown): void {
  const has = (method: string): boolean =>
    typeof (backend as Record<string, unknown> | undefined)?.[method] === 'function';
  const missing = ['stat', 'readDir'].filter((method) => !has(method));
  if (!has('open') && !has('readFile')) missing.push('open or readFile');
  if (missing.length === 0) return;

  const rule = 'a back end needs stat, readDir, and open or readFile';
  if (has('then')) throw new OptionError(`${rule}, but this is a promise; await it first`);
  if (typeof backend !== 'object') throw new OptionError(`${rule}; for a folder, use hostFs(path)`);
  throw new OptionError(`${rule}, but this one has no ${missing.join(' and no ')}`);
}

/** Any back end. Every function that serves, wraps, copies or compares files accepts both kinds. */
export type Backend = FileSystem | PathBackend;

const adapted = new WeakMap<PathBackend, FileSystem>();

/**
 * Returns the `FileSystem` of a back end. A path-level back end always gets the same adapter,
 * because two adapters would each buffer their own writes to the same file.
 */
export function toFileSystem(backend: Backend): FileSystem {
  if (backend instanceof FileSystem) return backend;
  const fs = adapted.get(backend) ?? pathFs(backend);
  adapted.set(backend, fs);
  return fs;
}
