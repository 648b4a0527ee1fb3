import { existsSync } from 'node:fs';
import { OptionError } from '../support/errors.js';
import type { FileSystem } from '../vfs/file-system.js';
import { cached } from './cache/index.js';
import { hostFs, type HostFsOptions } from './host/index.js';
import { memoryFs } from './memory/index.js';

export interface SourceOptions extends HostFsOptions {
  /** The size of `memory:`. */
  readonly maxMemoryBytes?: number | undefined;
  /** In seconds. Default: 0, for no cache. */
  readonly cacheTtl?: number | undefined;
  readonly maxCacheBytes?: number | undefined;
}

export const SOURCE_LIMITS: readonly (keyof SourceOptions)[] = [
  'maxOpenFiles',
  'maxIndexedFiles',
  'maxMemoryBytes',
  'maxCacheBytes',
];

/** Opens a back end from the form that the command line takes: a folder, or `memory:`. */
export async function openSource(source: string, options: SourceOptions = {}): Promise<FileSystem> {
  const fs = await open(source, options);
  return options.cacheTtl
    ? cached(fs, { ttlMs: options.cacheTtl * 1000, maxBytes: options.maxCacheBytes })
    : fs;
}

function open(source: string, options: SourceOptions): Promise<FileSystem> {
  if (source === 'memory:') return Promise.resolve(memoryFs({ maxBytes: options.maxMemoryBytes }));
  if (/^[a-z][a-z\d+]+:/i.test(source) && !existsSync(source)) {
    throw new OptionError(
      `'${describeSource(source)}' is not a known kind of source; give a folder, or memory:`,
    );
  }
  return Promise.resolve(hostFs(source, options));
}

/** A source with any password hidden. */
export function describeSource(source: string): string {
  return source
    .replace(/^([a-z][a-z\d+]*:\/\/[^:/@]*):.*@/is, '$1:***@')
    .replace(/([?&]password=)[^&#]*/gi, '$1***');
}
