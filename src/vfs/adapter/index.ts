import { OptionError } from '../../support/errors.js';
import { withDefaults } from '../../support/settings.js';
import { EXTRAS } from '../backend-extras.js';
import type { Backend } from '../backend.js';
import { FileSystem } from '../file-system.js';
import type { PathBackend } from '../path-backend.js';
import type { Capabilities } from '../volume.js';
import { markWriteBack } from '../whole-file.js';
import { withCallLimit } from './call-limit.js';
import { BackendLog } from './log.js';
import { defaultLimits, type PathFsOptions } from './options.js';
import { withOwnerAccess } from './owner-access.js';
import { StagingFolder } from './staging/folder.js';
import { emulationFor, Staging } from './staging/staging.js';
import { isWritable, PathVolume } from './volume.js';

export type { Backend, PathFsOptions };

const NO_EMULATION = { rename: false, modes: false, times: false, owners: false };

/**
 * Turns a path-level back end into a {@link FileSystem}. `serve`, `copy` and the other functions do
 * this automatically, so call it only to set options or to use the methods of `FileSystem`.
 */
export function pathFs(backend: PathBackend, options: PathFsOptions = {}): FileSystem {
  return adaptPaths(backend, options, {});
}

/**
 * Works like {@link pathFs}, for a built-in back end that knows more than its methods show.
 * @param declared Overrides the capabilities that are inferred from the back end's methods.
 */
export function adaptPaths(
  backend: PathBackend,
  options: PathFsOptions,
  declared: Partial<Capabilities>,
): FileSystem {
  requireMethods(backend);
  const { stagingDir, sourceName = '', emulate = true } = options;
  const isWriteBack = stagingDir !== undefined;
  requireOptions(backend, options);
  const limits = withDefaults(defaultLimits(isWriteBack), options);
  const log = new BackendLog();
  const guarded = withOwnerAccess(withCallLimit(backend, limits.maxBackendCalls), log);
  const emulated =
    emulate && isWritable(backend) ? emulationFor(backend, isWriteBack) : NO_EMULATION;
  // A built-in back end that is like a disk in every way has no use for staging.
  const isLikeDisk =
    EXTRAS in backend && backend.open !== undefined && !Object.values(emulated).includes(true);
  if (isLikeDisk && !isWriteBack)
    return new FileSystem(new PathVolume(guarded, limits, { log, declared }));

  const folder = isWriteBack ? new StagingFolder(stagingDir, sourceName) : undefined;
  const staging = new Staging(guarded, emulated, folder, limits, log);
  const capabilities = {
    ...declared,
    emulated: { rename: emulated.rename, attributes: emulated.modes || emulated.times },
  };
  const volume = new PathVolume(staging.view, limits, { log, staging, declared: capabilities });
  if (isWriteBack) markWriteBack(volume);
  return new FileSystem(volume);
}

function requireOptions(backend: PathBackend, options: PathFsOptions): void {
  const { stagingDir, sourceName = '', emulate = true } = options as Record<string, unknown>;
  if (typeof emulate !== 'boolean') throw new OptionError('emulate must be true or false');
  if (typeof sourceName !== 'string') throw new OptionError('sourceName must be a string');
  if (stagingDir === undefined) return;
  if (typeof stagingDir !== 'string' || stagingDir === '')
    throw new OptionError('stagingDir must be the path of a folder');
  if (backend.volatile)
    throw new OptionError('stagingDir outlasts the process, so it is not for a volatile back end');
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

const adapted = new WeakMap<PathBackend, FileSystem>();

/**
 * Returns the `FileSystem` of a back end. A path-level back end gets the same adapter until that
 * is closed, because two adapters would each buffer their own writes to the same file.
 */
export function toFileSystem(backend: Backend): FileSystem {
  if (backend instanceof FileSystem) return backend;
  const known = adapted.get(backend);
  if (known) return known;
  const fs = pathFs(backend);
  const { volume } = fs;
  const close = volume.close.bind(volume);
  volume.close = async () => {
    try {
      await close();
    } finally {
      if (adapted.get(backend) === fs) adapted.delete(backend);
    }
  };
  adapted.set(backend, fs);
  return fs;
}
