import { codeOf } from '../../../support/errors.js';
import type { FileSystem } from '../../../vfs/file-system.js';
import { servingUser } from '../../../vfs/serving-user.js';
import type { ContentStore } from './content-store.js';

/** Stores each chunk as a file, in one of 256 folders chosen by its name's first two characters. */
export class BackendContent implements ContentStore {
  readonly #folders = new Map<string, Promise<string>>();

  constructor(
    private readonly fs: FileSystem,
    /** Whether `close` closes the file system. Otherwise it only flushes it. */
    private readonly ownsFs: boolean,
  ) {}

  async put(name: string, bytes: Uint8Array): Promise<void> {
    const { fs } = this;
    const sync = async (path: string): Promise<void> =>
      fs.volume.sync(await fs.stat(path), 'all', servingUser());
    const folder = await this.#folderFor(name, sync);
    await fs.writeFile(`${folder}/${name}`, bytes, { mode: 0o600 });
    await Promise.all([sync(`${folder}/${name}`), sync(folder)]);
  }

  get(name: string): Promise<Uint8Array | undefined> {
    return this.#withChunkPath(name, (path) => this.fs.readFile(path));
  }

  delete(name: string): Promise<void> {
    return this.#withChunkPath(name, (path) => this.fs.remove(path));
  }

  async close(): Promise<void> {
    await (this.ownsFs ? this.fs.close() : this.fs.volume.flush());
  }

  /**
   * Creates a chunk's folder if needed, and returns its path. Returns '', meaning the root, if the
   * back end does not support folders.
   */
  #folderFor(name: string, sync: (path: string) => Promise<void>): Promise<string> {
    const folder = `/${name.slice(0, 2)}`;
    const made =
      this.#folders.get(folder) ??
      this.fs.mkdir(folder, { recursive: true, mode: 0o700 }).then(
        () => sync('/').then(() => folder),
        (error: unknown) => {
          if (codeOf(error) !== 'ENOTSUP') throw error;
          return '';
        },
      );
    this.#folders.set(folder, made);
    made.catch(() => this.#folders.delete(folder));
    return made;
  }

  /**
   * Tries `act` on the chunk in its folder, then in the root. Returns undefined if both fail with
   * ENOENT.
   */
  #withChunkPath<T>(name: string, act: (path: string) => Promise<T>): Promise<T | undefined> {
    const inRoot = (error: unknown): Promise<T | undefined> => {
      rethrowUnlessMissing(error);
      return act(`/${name}`).catch(rethrowUnlessMissing);
    };
    return act(`/${name.slice(0, 2)}/${name}`).catch(inRoot);
  }
}

function rethrowUnlessMissing(error: unknown): undefined {
  if (codeOf(error) !== 'ENOENT') throw error;
}
