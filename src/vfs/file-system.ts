/// <reference types="node" preserve="true" />
import type { Readable, Writable } from 'node:stream';
import { codeOf } from '../support/errors.js';
import { decodeText, encodeText } from '../xdr/index.js';
import { FsError, naming } from './error.js';
import { checkKind, requireDirectory, requireFile } from './file-types.js';
import { OpenFile } from './open-file.js';
import type { OpenMode } from './path-backend.js';
import { entriesOf, joinPath, resolvePath, splitPath, type Destination } from './paths.js';
import { servingUser } from './serving-user.js';
import { readStream, writeStream } from './streams.js';
import { toTimestamp } from './time.js';
import type {
  AttributeChanges,
  Attributes,
  NodeKind,
  Place,
  Space,
  Timestamp,
  Volume,
} from './volume.js';

/**
 * A back end as its user sees it: by path, with promises. Paths are taken from the root, and no
 * permission is checked. A failure is an {@link FsError} that names the path.
 */
export class FileSystem {
  /** The same files at the node level. */
  readonly volume: Volume;
  readonly #caller = servingUser();

  constructor(volume: Volume) {
    this.volume = volume;
  }

  /** A symbolic link at the end of the path is described, not followed. */
  stat(path: string): Promise<Attributes> {
    return this.#at(path, false, existing);
  }

  /** The names in a directory, sorted. */
  readDir(path: string): Promise<string[]> {
    return this.#at(path, true, async (destination) => {
      const directory = existing(destination);
      requireDirectory(directory);
      const names: string[] = [];
      for await (const { name } of entriesOf(this.volume, directory, this.#caller))
        names.push(name);
      return names.sort();
    });
  }

  readFile(path: string): Promise<Uint8Array>;
  readFile(path: string, encoding: 'utf8'): Promise<string>;
  readFile(path: string, encoding?: 'utf8'): Promise<Uint8Array | string> {
    return this.#at(path, true, async (destination) => {
      const file = existing(destination);
      requireFile(file);
      const bytes = Buffer.alloc(file.size);
      const content = bytes.subarray(0, await this.volume.read(file, 0, bytes, this.#caller));
      return encoding ? decodeText(content) : content;
    });
  }

  /** Makes the file, or replaces what it holds. `mode` is for a new one. Default: 0o644. */
  writeFile(path: string, data: Uint8Array | string, { mode = 0o644 } = {}): Promise<void> {
    return this.#changeAt(path, true, async (destination) => {
      const bytes = typeof data === 'string' ? encodeText(data) : data;
      if (!(bytes instanceof Uint8Array))
        throw new TypeError('the data must be a string or a Uint8Array');
      const node = destination.node ?? (await this.#create(destination, { type: 'file' }, mode));
      requireFile(node);
      const file = new OpenFile(this.volume, node, true, this.#caller);
      // In this order, a write that finds no room has not emptied the file first.
      if (bytes.length > 0) await file.write(bytes, 0);
      if (node.size > bytes.length) await file.truncate(bytes.length);
      if (this.volume.capabilities.buffersWrites) await file.close();
    });
  }

  /** `create` makes an empty file, and fails if the path is taken. */
  open(path: string, mode: OpenMode = 'read'): Promise<OpenFile> {
    const open = async (destination: Destination): Promise<OpenFile> => {
      const node =
        mode === 'create'
          ? await this.#create(destination, { type: 'file' }, 0o644)
          : existing(destination);
      requireFile(node);
      return new OpenFile(this.volume, node, mode !== 'read', this.#caller);
    };
    return mode === 'read'
      ? this.#at(path, true, open)
      : this.#changeAt(path, mode === 'write', open);
  }

  /** `end` is the first byte that is left out. */
  createReadStream(path: string, { start = 0, end = Infinity } = {}): Readable {
    return readStream(() => this.open(path), start, end);
  }

  /** Makes the file, or empties it. The stream finishes once all is synced. */
  createWriteStream(path: string): Writable {
    return writeStream(() => this.writeFile(path, '').then(() => this.open(path, 'write')));
  }

  /** With `recursive`, it makes missing parents too, and an existing directory is no error. */
  async mkdir(path: string, { recursive = false, mode = 0o755 } = {}): Promise<void> {
    const names = splitPath(path);
    for (let count = recursive ? 0 : names.length; count <= names.length; count++) {
      await this.#changeAt(
        `/${names.slice(0, count).join('/')}`,
        recursive,
        async (destination) => {
          if (recursive && destination.node?.type === 'directory') return;
          await this.#create(destination, { type: 'directory' }, mode);
        },
      ).catch(async (error: unknown) => {
        // Another call may have made the same parent meanwhile.
        const isMade = recursive && codeOf(error) === 'EEXIST';
        if (!isMade || (await this.stat(names.slice(0, count).join('/'))).type !== 'directory')
          throw error;
      });
    }
  }

  /** Removes a name or an empty directory, or with `recursive` a whole tree. */
  remove(path: string, { recursive = false } = {}): Promise<void> {
    return this.#changeAt(path, false, async (destination) => {
      const isDirectory = existing(destination).type === 'directory';
      const place = placeOf(destination);
      if (isDirectory && recursive) {
        for (const name of await this.readDir(path))
          await this.remove(joinPath(path, name), { recursive });
      }
      await this.volume.remove(place, isDirectory, this.#caller);
    });
  }

  async rename(from: string, to: string): Promise<void> {
    const source = await this.#at(
      from,
      false,
      (destination) => (existing(destination), placeOf(destination)),
    );
    await this.#changeAt(to, false, (target) =>
      this.volume.rename(source, placeOf(target), this.#caller),
    );
  }

  async symlink(target: string, path: string): Promise<void> {
    await this.#changeAt(path, false, (destination) =>
      this.#create(destination, { type: 'symlink', target }, 0o777),
    );
  }

  readLink(path: string): Promise<string> {
    return this.#at(path, false, (destination) =>
      this.volume.readLink(existing(destination), this.#caller),
    );
  }

  /** Gives the file at `existingPath` one more name. */
  async link(existingPath: string, path: string): Promise<void> {
    const node = await this.stat(existingPath);
    await this.#changeAt(path, false, (destination) => {
      if (!this.volume.capabilities.hardLinks) throw new FsError('ENOTSUP');
      return this.volume.link(node, placeOf(destination), this.#caller);
    });
  }

  chmod(path: string, mode: number): Promise<void> {
    return this.#set(path, true, { mode: mode & 0o7777 });
  }

  /** A symbolic link at the end of the path is changed, not followed. */
  chown(path: string, uid: number, gid: number): Promise<void> {
    return this.#set(path, false, { uid, gid });
  }

  /** A symbolic link at the end of the path is changed, not followed. */
  utimes(path: string, atime: Date | Timestamp, mtime: Date | Timestamp): Promise<void> {
    return this.#set(path, false, { atime: toTimestamp(atime), mtime: toTimestamp(mtime) });
  }

  async space(): Promise<Space> {
    return this.volume.space(this.#caller);
  }

  /** Writes out what is buffered, and ends any connection. */
  async close(): Promise<void> {
    await this.volume.close();
  }

  async #set(path: string, follow: boolean, changes: AttributeChanges): Promise<void> {
    await this.#changeAt(path, follow, (destination) =>
      this.volume.setAttributes(existing(destination), changes, this.#caller),
    );
  }

  async #create(destination: Destination, kind: NodeKind, mode: number): Promise<Attributes> {
    if (destination.node) throw new FsError('EEXIST');
    const { capabilities } = this.volume;
    checkKind(kind, capabilities);
    const { uid, gid } = capabilities.soleUser ?? this.#caller;
    const made = await this.volume.create(
      placeOf(destination),
      { ...kind, mode: mode & 0o7777, uid, gid },
      this.#caller,
    );
    return made.node;
  }

  #changeAt<T>(
    path: string,
    follow: boolean,
    act: (destination: Destination) => T | Promise<T>,
  ): Promise<T> {
    return this.volume.capabilities.writable
      ? this.#at(path, follow, act)
      : Promise.reject(new FsError('EROFS', path));
  }

  #at<T>(
    path: string,
    follow: boolean,
    act: (destination: Destination) => T | Promise<T>,
  ): Promise<T> {
    return naming(path, async () =>
      act(await resolvePath(this.volume, path, follow, this.#caller)),
    );
  }
}

function existing({ node }: Destination): Attributes {
  if (!node) throw new FsError('ENOENT');
  return node;
}

function placeOf({ place }: Destination): Place {
  if (!place) throw new FsError('EINVAL');
  return place;
}
