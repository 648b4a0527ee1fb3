import { mkdirSync } from 'node:fs';
import { resolve } from 'node:path';
import { codeOf, OptionError } from '../../../support/errors.js';
import { redact } from '../../../support/urls.js';
import { toFileSystem, type Backend } from '../../../vfs/adapter/index.js';
import type { FileSystem } from '../../../vfs/file-system.js';
import { servingUser } from '../../../vfs/serving-user.js';
import { hostFs } from '../../host/index.js';

/** Where chunks are kept outside the database. Each is written once, under a name of its own. */
export interface ContentStore {
  /** It lasts once this has resolved. */
  put(name: string, bytes: Uint8Array): Promise<void>;
  get(name: string): Promise<Uint8Array | undefined>;
  /** No error if it is gone already. */
  delete(name: string): Promise<void>;
  close(): Promise<void>;
}

/** What a store remembers: a URL, an absolute path, or '' for a program's own back end. */
export function locationOf(content: string | Backend): string {
  return typeof content !== 'string'
    ? ''
    : content.startsWith('s3://')
      ? content
      : resolve(content);
}

export async function openContent(
  content: string | Backend,
  timeoutMs: number,
  create: boolean,
): Promise<ContentStore> {
  if (typeof content !== 'string') return new BackendContent(toFileSystem(content), false);
  if (content.startsWith('s3://')) return (await import('./s3.js')).openBucket(content, timeoutMs);
  if (/^\w{2,}:/.test(content))
    throw new OptionError(
      `'${redact(content)}' is no place for contents; give a folder, or s3://BUCKET/PREFIX`,
    );
  if (create) mkdirSync(content, { recursive: true, mode: 0o700 });
  return new BackendContent(hostFs(content), true);
}

/** Chunks as files, spread over 256 folders by the start of their names. */
class BackendContent implements ContentStore {
  readonly #folders = new Map<string, Promise<string>>();

  constructor(
    private readonly fs: FileSystem,
    private readonly isOurs: boolean,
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
    return this.#either(name, (path) => this.fs.readFile(path));
  }

  delete(name: string): Promise<void> {
    return this.#either(name, (path) => this.fs.remove(path));
  }

  async close(): Promise<void> {
    await (this.isOurs ? this.fs.close() : this.fs.volume.flush());
  }

  /** The root, in a back end that has no folders. */
  #folderFor(name: string, sync: (path: string) => Promise<void>): Promise<string> {
    const folder = `/${name.slice(0, 2)}`;
    const made =
      this.#folders.get(folder) ??
      this.fs.mkdir(folder, { recursive: true, mode: 0o700 }).then(
        () => sync('/').then(() => folder),
        (error: unknown) => (unless('ENOTSUP')(error), ''),
      );
    this.#folders.set(folder, made);
    made.catch(() => this.#folders.delete(folder));
    return made;
  }

  #either<T>(name: string, act: (path: string) => Promise<T>): Promise<T | undefined> {
    const inRoot = (error: unknown): Promise<T | undefined> => (
      unless('ENOENT')(error),
      act(`/${name}`).catch(unless('ENOENT'))
    );
    return act(`/${name.slice(0, 2)}/${name}`).catch(inRoot);
  }
}

function unless(code: string): (error: unknown) => undefined {
  return (error) => {
    if (codeOf(error) !== code) throw error;
  };
}
