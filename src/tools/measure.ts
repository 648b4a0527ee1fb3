import { codeOf } from '../support/errors.js';
import { toFileSystem, type Backend } from '../vfs/adapter/index.js';
import { walk } from './walk.js';

/** Whether there is anything at a path. A symbolic link counts, wherever it leads. */
export async function exists(backend: Backend, path: string): Promise<boolean> {
  try {
    await toFileSystem(backend).stat(path);
    return true;
  } catch (error) {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return false;
    throw error;
  }
}

/** How many names there are below a path, at any depth. */
export async function count(backend: Backend, path = '/'): Promise<number> {
  return (await measure(backend, path)).names;
}

/** The sizes of the regular files at or below a path, added up. Hard links count once. */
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
): Promise<Totals> {
  const [totals, linked] = [{ names: 0, files: 0, bytes: 0 }, new Set<bigint>()];
  for await (const { depth, attributes } of walk(backend, path, {
    sorted: false,
    concurrency: 8,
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
