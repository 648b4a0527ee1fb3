import { randomBytes } from 'node:crypto';
import { open, rm, type FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { MIB } from '../support/bytes.js';
import { piecesOf } from '../support/concurrency.js';
import { messageOf } from '../support/errors.js';
import type { Attributes } from '../vfs/attributes.js';
import { FsError } from '../vfs/error.js';
import { keepingHoles, type WritePiece } from './source-reader.js';

/** Passes all of a file's contents to `write`, in pieces. */
export type Contents = (write: WritePiece) => Promise<void>;

/** The contents of one file, held in a private file in this machine's temporary folder. */
export class LocalCopy {
  /** Set this to leave the file on the disk after `close`. */
  isKept = false;

  private constructor(
    readonly path: string,
    private readonly handle: FileHandle,
    private readonly size: number,
  ) {}

  static async of(file: Attributes, contents: Contents): Promise<LocalCopy> {
    const path = join(tmpdir(), `nfskit-copy-${randomBytes(8).toString('hex')}`);
    const handle = await locally(open(path, 'wx+', 0o600));
    const copy = new LocalCopy(path, handle, file.size);
    try {
      await locally(handle.truncate(file.size));
      await contents(keepingHoles(file, (data, offset) => locally(copy.#write(data, offset))));
      return copy;
    } catch (error) {
      await copy.close();
      throw error;
    }
  }

  readonly contents: Contents = async (write) => {
    for (const [offset, length] of piecesOf(this.size, MIB)) {
      const piece = new Uint8Array(length);
      for (let at = 0; at < length;) {
        const { bytesRead } = await locally(this.handle.read(piece, at, length - at, offset + at));
        if (bytesRead === 0) throw new FsError('EIO', `${this.path} was cut short`);
        at += bytesRead;
      }
      await write(piece, offset);
    }
  };

  async close(): Promise<void> {
    await this.handle.close();
    if (!this.isKept) await rm(this.path, { force: true });
  }

  async #write(data: Uint8Array, offset: number): Promise<void> {
    for (let at = 0; at < data.length;)
      at += (await this.handle.write(data, at, data.length - at, offset + at)).bytesWritten;
  }
}

/** Keeps a failure of the temporary folder from being taken for one of the source or the target. */
function locally<T>(call: Promise<T>): Promise<T> {
  return call.catch((cause: unknown) => {
    throw new FsError('EIO', `a temporary file in ${tmpdir()}: ${messageOf(cause)}`, { cause });
  });
}
