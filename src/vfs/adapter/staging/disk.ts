// Every use of the local disk by staging. Reads and writes are synchronous, so that each is one step
// that no other call can interleave with. They reach only the page cache; `sync` waits for the disk.
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { codeOf } from '../../../support/errors.js';
import { lockFolder } from '../../../support/folder-lock.js';

const fsync = promisify(fs.fsync);

export interface DiskFile {
  /** Fills `into`, and returns how many bytes there were before the end of the file. */
  read(into: Uint8Array, offset: number): number;
  write(data: Uint8Array, offset: number): void;
  truncate(size: number): void;
  sync(): Promise<void>;
  /** A sync that is under way still finishes. */
  close(): void;
}

export interface Disk {
  /** Opens a file for reading and writing, and creates it if it does not exist. */
  open(path: string): DiskFile;
  /** Makes a private file with no name, which vanishes when it is closed or the process ends. */
  openTemporary(): DiskFile;
  /** Returns undefined if the file does not exist. */
  sizeOf(path: string): number | undefined;
  /** Replaces a file in one step, durably. */
  replace(path: string, pieces: Iterable<Uint8Array>): void;
  remove(path: string): void;
  /** Makes a private folder and its parents, durably, unless it exists. */
  makeFolder(path: string): void;
  list(folder: string): string[];
  syncFolder(path: string): Promise<void>;
  /** Returns the function that unlocks the folder, or undefined if it is locked already. */
  lock(folder: string): (() => void) | undefined;
}

class OpenDiskFile implements DiskFile {
  #syncs = 0;
  #isClosed = false;

  constructor(private readonly fd: number) {}

  read(into: Uint8Array, offset: number): number {
    let length = 0;
    while (length < into.length) {
      const count = fs.readSync(this.fd, into, length, into.length - length, offset + length);
      if (count === 0) break;
      length += count;
    }
    return length;
  }

  write(data: Uint8Array, offset: number): void {
    for (let at = 0; at < data.length;)
      at += fs.writeSync(this.fd, data, at, data.length - at, offset + at);
  }

  truncate(size: number): void {
    fs.ftruncateSync(this.fd, size);
  }

  async sync(): Promise<void> {
    this.#syncs++;
    try {
      await fsync(this.fd);
    } finally {
      this.#syncs--;
      if (this.#isClosed) this.close();
    }
  }

  close(): void {
    this.#isClosed = true;
    if (this.#syncs === 0) fs.close(this.fd, () => undefined);
  }
}

/** Windows cannot open a folder, and makes changes of names durable by itself. */
const CAN_SYNC_FOLDERS = process.platform !== 'win32';

function syncFolderNow(path: string): void {
  if (!CAN_SYNC_FOLDERS) return;
  const fd = fs.openSync(path, 'r');
  try {
    fs.fsyncSync(fd);
  } finally {
    fs.closeSync(fd);
  }
}

export const disk: Disk = {
  open: (path) =>
    new OpenDiskFile(fs.openSync(path, fs.constants.O_RDWR | fs.constants.O_CREAT, 0o600)),

  openTemporary() {
    const folder = fs.mkdtempSync(join(tmpdir(), 'nfskit-'));
    try {
      return disk.open(join(folder, 'staged'));
    } finally {
      try {
        fs.rmSync(folder, { recursive: true });
      } catch {
        // Windows may keep the folder while the file is open. It is empty afterwards.
      }
    }
  },

  sizeOf: (path) => fs.statSync(path, { throwIfNoEntry: false })?.size,

  replace(path, pieces) {
    const fd = fs.openSync(`${path}.new`, 'w', 0o600);
    try {
      for (const piece of pieces) fs.writeFileSync(fd, piece);
      fs.fsyncSync(fd);
    } finally {
      fs.closeSync(fd);
    }
    fs.renameSync(`${path}.new`, path);
    syncFolderNow(dirname(path));
  },

  remove(path) {
    fs.rmSync(path, { force: true });
  },

  makeFolder(path) {
    const first = fs.mkdirSync(path, { recursive: true, mode: 0o700 });
    if (first === undefined) return;
    try {
      for (let made = path; made.length >= first.length; made = dirname(made))
        syncFolderNow(dirname(made));
    } catch (error) {
      // A folder may be writable without being readable.
      if (codeOf(error) !== 'EACCES') throw error;
    }
  },

  list: (folder) => fs.readdirSync(folder),

  async syncFolder(path) {
    if (!CAN_SYNC_FOLDERS) return;
    const folder = await fs.promises.open(path, 'r');
    await folder.sync().finally(() => folder.close());
  },

  lock: lockFolder,
};
