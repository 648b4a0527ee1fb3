import { MIB } from '../../support/bytes.js';
import { coalesce } from '../../support/coalesce.js';
import { extrasOf } from '../backend-extras.js';
import { FsError } from '../error.js';
import { trustWithBuffers } from '../lending.js';
import type { OpenMode, PathBackend, PathFile } from '../path-backend.js';
import type { Caller } from '../volume.js';
import { bytesOf } from './results.js';
import { UnsupportedError } from './unsupported.js';

const MAX_WHOLE_FILE = 1024 * MIB;

/**
 * Opens a file with the back end's `open`, or emulates that with `readFile` and `writeFile`.
 * @param pathToStore Returns the path for `writeFile`. The file may be stored seconds after it was
 * opened, so the caller can use this to check the path again.
 */
export async function openPath(
  backend: PathBackend,
  path: string,
  mode: OpenMode,
  caller: Caller,
  pathToStore: () => Promise<string> = () => Promise.resolve(path),
): Promise<PathFile> {
  const writesWhole =
    mode !== 'read' && backend.writeFile !== undefined && backend.readFile !== undefined;
  if (backend.open && !writesWhole) return backend.open(path, mode, caller);
  if (!backend.readFile || (mode !== 'read' && !writesWhole))
    throw new UnsupportedError('writeFile');
  const store = async (data: Uint8Array): Promise<unknown> =>
    backend.writeFile?.(await pathToStore(), data, caller);
  if (mode === 'create') await (extrasOf(backend).createEmpty?.(path) ?? store(new Uint8Array(0)));
  const content: unknown = mode === 'create' ? '' : await backend.readFile(path, caller);
  const bytes = bytesOf(content ?? (await contentsIfEmpty(backend, path, caller)), path);
  // Copy the bytes before writing to them, because the back end may have returned its own storage.
  return new WholeFile(mode === 'read' ? bytes : new Uint8Array(bytes), store);
}

/**
 * Decides what it means when `readFile` gives nothing. That is accepted for an empty file. To treat
 * any other file as empty would erase its contents at the next write.
 */
async function contentsIfEmpty(
  backend: PathBackend,
  path: string,
  caller: Caller,
): Promise<string | undefined> {
  const stat = await backend.stat(path, caller);
  if (!stat) throw new FsError('ENOENT');
  return stat.size === 0 ? '' : undefined;
}

/**
 * A file that is kept in memory while it is open, and written back as a whole when it is synced.
 */
export class WholeFile implements PathFile {
  #size: number;
  #isDirty = false;

  readonly sync = coalesce(async () => {
    if (!this.#isDirty) return;
    this.#isDirty = false;
    await this.store(this.bytes.slice(0, this.#size)).catch((error: unknown) => {
      this.#isDirty = true;
      throw error;
    });
  });

  constructor(
    private bytes: Uint8Array,
    private readonly store: (data: Uint8Array) => Promise<unknown>,
  ) {
    this.#size = bytes.length;
    trustWithBuffers(this);
  }

  read(into: Uint8Array, offset: number): number {
    const part = this.bytes.subarray(offset, Math.min(this.#size, offset + into.length));
    into.set(part);
    return part.length;
  }

  write(data: Uint8Array, offset: number): void {
    this.truncate(Math.max(this.#size, offset + data.length));
    this.bytes.set(data, offset);
  }

  truncate(size: number): void {
    if (size > MAX_WHOLE_FILE) throw new FsError('EFBIG');
    if (size > this.bytes.length) {
      const larger = new Uint8Array(
        Math.min(MAX_WHOLE_FILE, Math.max(size, 2 * this.bytes.length)),
      );
      larger.set(this.bytes);
      this.bytes = larger;
    } else this.bytes.fill(0, size, this.#size);
    this.#size = size;
    this.#isDirty = true;
  }
}
