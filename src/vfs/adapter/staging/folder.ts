// The write-back folder: its format, its lock, and the files that hold the staged bytes.
// docs/staging-format.md describes it.
import { join, resolve } from 'node:path';
import { LRUCache } from 'lru-cache';
import { coalesce } from '../../../support/coalesce.js';
import { messageOf } from '../../../support/errors.js';
import type { ByteStore } from './byte-store.js';
import { disk, type DiskFile } from './disk.js';

const FORMAT = 1;
const DESCRIPTION = 'staging.json';
/** What a folder may hold before it has its description. */
const HARMLESS_NAMES = ['lock', `${DESCRIPTION}.new`, 'lost+found', '.DS_Store'];
const MAX_OPEN_FILES = 64;

export class StagingFolder {
  readonly path: string;
  readonly journalPath: string;
  readonly #dataPath: string;
  readonly #open = new LRUCache<string, DiskFile>({
    max: MAX_OPEN_FILES,
    dispose: (file) => file.close(),
  });
  readonly #syncDataFolder = coalesce(() => disk.syncFolder(this.#dataPath));
  #unlock: (() => void) | undefined;

  /** @throws Error if the folder is in use, or is not a staging folder of this source. */
  constructor(path: string, source: string) {
    this.path = resolve(path);
    this.journalPath = join(this.path, 'journal');
    this.#dataPath = join(this.path, 'data');
    this.opening(() => {
      disk.makeFolder(this.path);
      const names = disk.list(this.path).filter((name) => !HARMLESS_NAMES.includes(name));
      if (names.length > 0 && !names.includes(DESCRIPTION))
        throw new Error(`it holds other files, such as '${names[0]}'; give an empty folder`);
      this.#unlock = disk.lock(this.path);
      if (!this.#unlock) throw new Error('it is in use by another server or program');
      this.#checkDescription(source);
      disk.makeFolder(this.#dataPath);
    });
  }

  /** Runs a step of opening the folder. If it fails, closes the folder, and names it in the error. */
  opening<T>(step: () => T): T {
    try {
      return step();
    } catch (cause) {
      this.close();
      throw new Error(`cannot use the staging folder ${this.path}: ${messageOf(cause)}`, { cause });
    }
  }

  /** The size of a data file, or undefined if there is none. */
  sizeOf(id: string): number | undefined {
    return disk.sizeOf(join(this.#dataPath, id));
  }

  /** Removes the data files that nothing needs, which a killed process has left. */
  removeAllBut(ids: ReadonlySet<string>): void {
    for (const id of disk.list(this.#dataPath))
      if (!ids.has(id)) disk.remove(join(this.#dataPath, id));
  }

  /** The store of one data file. The file is made at the first write. */
  storeOf(id: string): ByteStore {
    const path = join(this.#dataPath, id);
    let isNameDurable = false;
    let hasUnsyncedWrites = false;
    const ignoringFailure = (freeSpace: () => void): void => {
      try {
        freeSpace();
      } catch {
        // The space stays in use until the next start.
      }
    };
    return {
      read: (into, offset) => {
        if (this.#file(path).read(into, offset) < into.length)
          throw new Error(`${path} is shorter than it was`);
      },
      write: (data, offset) => {
        hasUnsyncedWrites = true;
        this.#file(path).write(data, offset);
      },
      shrink: (size) =>
        ignoringFailure(() => {
          if ((this.sizeOf(id) ?? 0) > size) this.#file(path).truncate(size);
        }),
      sync: async () => {
        if (!hasUnsyncedWrites) return;
        hasUnsyncedWrites = false;
        try {
          await Promise.all([this.#file(path).sync(), isNameDurable || this.#syncDataFolder()]);
          isNameDurable = true;
        } catch (error) {
          hasUnsyncedWrites = true;
          throw error;
        }
      },
      dispose: () =>
        ignoringFailure(() => {
          this.#open.delete(path);
          if (this.#unlock) disk.remove(path);
        }),
    };
  }

  close(): void {
    this.#open.clear();
    this.#unlock?.();
    this.#unlock = undefined;
  }

  #file(path: string): DiskFile {
    // Another process may own the folder by now.
    if (!this.#unlock) throw new Error(`the staging folder ${this.path} is closed`);
    const file = this.#open.get(path) ?? disk.open(path);
    this.#open.set(path, file);
    return file;
  }

  #checkDescription(source: string): void {
    const path = join(this.path, DESCRIPTION);
    if (disk.sizeOf(path) === undefined) {
      disk.replace(path, [Buffer.from(`${JSON.stringify({ format: FORMAT, source })}\n`)]);
      return;
    }
    const found = parseDescription(readWholeFile(path).toString());
    if (typeof found.format === 'number' && found.format > FORMAT)
      throw new Error(`its format, ${found.format}, is a newer nfskit's`);
    if (found.format !== FORMAT || typeof found.source !== 'string')
      throw new Error(`${DESCRIPTION} is damaged`);
    if (found.source !== source)
      throw new Error(`it belongs to the source '${found.source}', not to '${source}'`);
  }
}

function parseDescription(text: string): { format?: unknown; source?: unknown } {
  try {
    return Object(JSON.parse(text)) as object;
  } catch {
    return {};
  }
}

export function readWholeFile(path: string): Buffer {
  const bytes = Buffer.alloc(disk.sizeOf(path) ?? 0);
  if (bytes.length === 0) return bytes;
  const file = disk.open(path);
  try {
    return bytes.subarray(0, file.read(bytes, 0));
  } finally {
    file.close();
  }
}
