/// <reference types="node" preserve="true" />
import type { Readable, Writable } from 'node:stream';
import { isUint8Array } from 'node:util/types';
import { codeOf } from '../support/errors.js';
import { decodeText, encodeText } from '../xdr/index.js';
import type { AttributeChanges, Attributes, Timestamp } from './attributes.js';
import { FsError, withPathInErrors } from './error.js';
import { checkKind, requireDirectory, requireFile } from './file-types.js';
import { OpenFile } from './open-file.js';
import type { OpenMode } from './path-backend.js';
import { entriesOf, joinPath, resolvePath, splitPath, type Destination } from './paths.js';
import { servingUser } from './serving-user.js';
import { readStream, writeStream } from './streams.js';
import { toTimestamp } from './time.js';
import type { NodeKind, Place, Space, Volume } from './volume.js';
import { beginWholeFile, type FileSink } from './whole-file.js';

/**
 * A promise-based API to the files of a back end, similar to `node:fs/promises`. Every built-in
 * back end and wrapper is a `FileSystem`.
 *
 * - Paths are relative to the root of the back end. Symbolic links are followed, unless a method
 *   says otherwise, but never lead outside the back end.
 * - This class checks no permissions.
 * - A failed method rejects with an {@link FsError} whose message names the path.
 */
export class FileSystem {
  /** The node-level interface to the same files. */
  readonly volume: Volume;
  readonly #caller = servingUser();

  /** Wraps a node-level back end. For a path-level back end, use `pathFs` instead. */
  constructor(volume: Volume) {
    this.volume = volume;
  }

  /**
   * Returns the attributes of an object. Like `lstat`, it does not follow a final symbolic link.
   */
  stat(path: string): Promise<Attributes> {
    return this.#at(path, false, existing);
  }

  /** Returns the names in a directory in sorted order, without `.` and `..`. */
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

  /** Reads a whole file as bytes. */
  readFile(path: string): Promise<Uint8Array>;
  /** Reads a whole file as UTF-8 text. */
  readFile(path: string, encoding: 'utf8'): Promise<string>;
  readFile(path: string, encoding?: 'utf8'): Promise<Uint8Array | string> {
    return this.#at(path, true, async (destination) => {
      const file = existing(destination);
      requireFile(file);
      const bytes = Buffer.alloc(file.size);
      const length = await this.volume.read(file, 0, bytes, this.#caller);
      const content = bytes.subarray(0, length);
      return encoding ? decodeText(content) : content;
    });
  }

  /**
   * Creates a file or replaces its contents. A string is written as UTF-8. The option `mode` sets
   * the permission bits of a new file. Default: 0o644.
   */
  writeFile(path: string, data: Uint8Array | string, { mode = 0o644 } = {}): Promise<void> {
    return this.#changeAt(path, true, async (destination) => {
      const bytes = typeof data === 'string' ? encodeText(data) : data;
      if (!isUint8Array(bytes)) throw new TypeError('the data must be a string or a Uint8Array');
      const sink = await this.#beginWholeFile(destination, mode, false);
      try {
        if (bytes.length > 0) await sink.write(bytes, 0);
        await sink.finish(bytes.length);
      } catch (error) {
        await sink.abandon();
        throw error;
      }
    });
  }

  /**
   * Opens a file for reading or writing at any offset. The mode `create` creates an empty file, and
   * fails with EEXIST if the path is taken. Default mode: `read`.
   */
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

  /**
   * Returns a stream of a file's bytes. The option `start` is the offset of the first byte, and
   * defaults to 0. The option `end` is the offset at which to stop, and defaults to the end of the
   * file. Unlike in `node:fs`, the byte at `end` is not included.
   */
  createReadStream(path: string, { start = 0, end = Infinity } = {}): Readable {
    return readStream(() => this.open(path), start, end);
  }

  /**
   * Creates or empties a file, and returns a stream that writes to it. The stream finishes when all
   * its data has been synced. A back end that stores whole files keeps its old file until then.
   */
  createWriteStream(path: string): Writable {
    return writeStream(() =>
      this.#changeAt(path, true, (destination) => this.#beginWholeFile(destination, 0o644, true)),
    );
  }

  /**
   * Creates a directory. With the option `recursive`, missing parents are created too, and an
   * existing directory is not an error. Default: false. The option `mode` sets the permission bits
   * of each new directory. Default: 0o755.
   */
  async mkdir(path: string, { recursive = false, mode = 0o755 } = {}): Promise<void> {
    const names = splitPath(path);
    for (let count = recursive ? 0 : names.length; count <= names.length; count++) {
      const prefix = names.slice(0, count).join('/');
      try {
        await this.#changeAt(`/${prefix}`, recursive, async (destination) => {
          if (recursive && destination.node?.type === 'directory') return;
          await this.#create(destination, { type: 'directory' }, mode);
        });
      } catch (error) {
        if (!recursive || codeOf(error) !== 'EEXIST') throw error;
        // A concurrent call may have created the same directory, which is not an error.
        if ((await this.stat(prefix)).type !== 'directory') throw error;
      }
    }
  }

  /**
   * Removes a file, a symbolic link or an empty directory. With the option `recursive`, it also
   * removes everything in a directory. Default: false.
   */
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

  /** Moves an object, replacing any object at `to`. A final symbolic link is not followed. */
  async rename(from: string, to: string): Promise<void> {
    const source = await this.#at(from, false, (destination) => {
      if (!destination.node) throw new FsError('ENOENT');
      return placeOf(destination);
    });
    await this.#changeAt(to, false, (target) =>
      this.volume.rename(source, placeOf(target), this.#caller),
    );
  }

  /** Creates a symbolic link at `path` that points to `target`. */
  async symlink(target: string, path: string): Promise<void> {
    await this.#changeAt(path, false, (destination) =>
      this.#create(destination, { type: 'symlink', target }, 0o777),
    );
  }

  /** Returns the target of a symbolic link. */
  readLink(path: string): Promise<string> {
    return this.#at(path, false, (destination) =>
      this.volume.readLink(existing(destination), this.#caller),
    );
  }

  /**
   * Creates a hard link at `path` to the object at `existingPath`. A final symbolic link is not
   * followed.
   */
  async link(existingPath: string, path: string): Promise<void> {
    const node = await this.stat(existingPath);
    await this.#changeAt(path, false, (destination) => {
      if (!this.volume.capabilities.hardLinks) throw new FsError('ENOTSUP');
      return this.volume.link(node, placeOf(destination), this.#caller);
    });
  }

  /** Sets the permission bits. Bits above 0o7777 are ignored. */
  chmod(path: string, mode: number): Promise<void> {
    return this.#set(path, true, { mode: mode & 0o7777 });
  }

  /** Sets the owner and the group. Like `lchown`, it does not follow a final symbolic link. */
  chown(path: string, uid: number, gid: number): Promise<void> {
    return this.#set(path, false, { uid, gid });
  }

  /**
   * Sets the access time and the modification time. Like `lutimes`, it does not follow a final
   * symbolic link.
   */
  utimes(path: string, atime: Date | Timestamp, mtime: Date | Timestamp): Promise<void> {
    return this.#set(path, false, { atime: toTimestamp(atime), mtime: toTimestamp(mtime) });
  }

  /** Returns the capacity and the free space of the back end. */
  async space(): Promise<Space> {
    return this.volume.space(this.#caller);
  }

  /** Writes out buffered data and closes any connection. Do not use the file system afterwards. */
  async close(): Promise<void> {
    await this.volume.close();
  }

  async #set(path: string, follow: boolean, changes: AttributeChanges): Promise<void> {
    await this.#changeAt(path, follow, (destination) =>
      this.volume.setAttributes(existing(destination), changes, this.#caller),
    );
  }

  #beginWholeFile(destination: Destination, mode: number, isStream: boolean): Promise<FileSink> {
    if (destination.node) requireFile(destination.node);
    return beginWholeFile({
      volume: this.volume,
      caller: this.#caller,
      place: placeOf(destination),
      present: destination.node,
      mode: mode & 0o7777,
      isStream,
      create: () => this.#create(destination, { type: 'file' }, mode),
    });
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

  /** Works like `#at`, but fails with EROFS if the back end is read-only. */
  #changeAt<T>(
    path: string,
    follow: boolean,
    act: (destination: Destination) => T | Promise<T>,
  ): Promise<T> {
    return this.volume.capabilities.writable
      ? this.#at(path, follow, act)
      : Promise.reject(new FsError('EROFS', path));
  }

  /** Resolves a path and runs `act` on the result, adding the path to any error's message. */
  #at<T>(
    path: string,
    follow: boolean,
    act: (destination: Destination) => T | Promise<T>,
  ): Promise<T> {
    return withPathInErrors(path, async () =>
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
