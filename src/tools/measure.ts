import { codeOf } from '../support/errors.js';
import { toFileSystem, type Backend } from '../vfs/adapter/index.js';
import { walk, type WalkOptions } from './walk.js';

/** Returns whether a path exists. A symbolic link exists even if its target does not. */
export async function exists(backend: Backend, path: string): Promise<boolean> {
  try {
    await toFileSystem(backend).stat(path);
    return true;
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return false;
    throw error;
  }
}

/** Counts the entries below a path, at any depth. The path defaults to `/`, and is not counted. */
export async function count(backend: Backend, path = '/'): Promise<number> {
  return (await measure(backend, path)).names;
}

/**
 * Returns the total size in bytes of the regular files at or below a path, which defaults to `/`. A
 * file with several hard links is counted once.
 */
export async function size(backend: Backend, path = '/'): Promise<number> {
  return (await measure(backend, path)).bytes;
}

export interface Totals {
  names: number;
  files: number;
  bytes: number;
}

export async function measure(
  backend: Backend,
  path: string,
  onProgress?: (totals: Totals) => void,
  onError?: WalkOptions['onError'],
): Promise<Totals> {
  const totals: Totals = { names: 0, files: 0, bytes: 0 };
  const linked = new Set<bigint>();
  for await (const { depth, attributes } of walk(backend, path, {
    sorted: false,
    concurrency: 8,
    onError,
  })) {
    if (depth > 0) totals.names++;
    if (attributes.type === 'file' && !linked.has(attributes.id)) {
      totals.files++;
      totals.bytes += attributes.size;
      if (attributes.links > 1) linked.add(attributes.id);
    }
    onProgress?.(totals);
  }
  return totals;
}
