// The staging folder's disk, in memory. It can lose what was not synced, as in a power cut.
import { posix } from 'node:path';
import { sleep } from '../../../../src/support/clock.js';
import type { Disk, DiskFile } from '../../../../src/vfs/adapter/staging/disk.js';
import type { Random } from '../random.js';

class Inode {
  bytes: Buffer = Buffer.alloc(0);
  durable: Buffer = this.bytes;

  /** Each change makes a new array, so an old state can be kept by reference. */
  resized(size: number) {
    const bytes = Buffer.alloc(size);
    this.bytes.copy(bytes);
    return (this.bytes = bytes);
  }
}

export class SimulatedDisk {
  #names = new Map<string, Inode>();
  #durableNames = new Map<string, Inode>();
  #life = 0;
  #isLocked = false;

  constructor(private readonly random: Random) {}

  /** Each life of the server reaches the folder by a path of its own, which dies with that life. */
  get folder() {
    return `/life-${this.#life}`;
  }

  get dataFiles() {
    return [...this.#names.keys()].filter((name) => name.startsWith('/data/'));
  }

  kill({ isPowerCut }: { isPowerCut: boolean }) {
    this.#life++;
    this.#isLocked = false;
    if (!isPowerCut) return;
    // The kernel may have written any of it by itself.
    const names = new Map<string, Inode>();
    for (const name of new Set([...this.#names.keys(), ...this.#durableNames.keys()])) {
      const inode = (this.random.chance(0.3) ? this.#names : this.#durableNames).get(name);
      if (!inode) continue;
      if (this.random.chance(0.7)) inode.bytes = inode.durable;
      inode.durable = inode.bytes;
      names.set(name, inode);
    }
    this.#names = names;
    this.#durableNames = new Map(names);
  }

  readonly api: Disk = {
    open: (path) => {
      const name = this.#nameOf(path);
      if (!this.#names.has(name)) this.#names.set(name, new Inode());
      return this.#file(this.#names.get(name)!, () => this.#nameOf(path));
    },
    openTemporary: () => this.#file(new Inode(), () => {}),
    sizeOf: (path) => this.#names.get(this.#nameOf(path))?.bytes.length,
    replace: (path, pieces) => {
      const inode = new Inode();
      inode.durable = inode.bytes = Buffer.concat([...pieces]);
      for (const names of [this.#names, this.#durableNames]) names.set(this.#nameOf(path), inode);
    },
    remove: (path) => void this.#names.delete(this.#nameOf(path)),
    makeFolder: () => {},
    list: (folder) => this.#namesIn(folder).map((name) => posix.basename(name)),
    syncFolder: async (path) => {
      const now = new Map(this.#namesIn(path).map((name) => [name, this.#names.get(name)!]));
      await sleep(this.random.magnitude(30));
      const folder = this.#nameOf(path);
      for (const name of this.#durableNames.keys())
        if (posix.dirname(name) === folder && !now.has(name)) this.#durableNames.delete(name);
      for (const [name, inode] of now) this.#durableNames.set(name, inode);
    },
    lock: () => {
      if (this.#isLocked) return undefined;
      this.#isLocked = true;
      return () => void (this.#isLocked = false);
    },
  };

  #nameOf(path: string) {
    if (!`${path}/`.startsWith(`${this.folder}/`)) throw new Error('the process has been killed');
    return path.slice(this.folder.length) || '/';
  }

  #namesIn(folder: string) {
    return [...this.#names.keys()].filter((name) => posix.dirname(name) === this.#nameOf(folder));
  }

  #file(inode: Inode, requireAlive: () => void): DiskFile {
    return {
      read: (into, offset) =>
        offset < inode.bytes.length ? inode.bytes.copy(into, 0, offset, offset + into.length) : 0,
      write(data, offset) {
        requireAlive();
        inode.resized(Math.max(inode.bytes.length, offset + data.length)).set(data, offset);
      },
      truncate(size) {
        requireAlive();
        inode.resized(size);
      },
      sync: async () => {
        const image = inode.bytes;
        const order = ++this.#syncs;
        await sleep(this.random.magnitude(30));
        requireAlive();
        if (order < (this.#lastSync.get(inode) ?? 0)) return;
        this.#lastSync.set(inode, order);
        inode.durable = image;
      },
      close() {},
    };
  }

  #syncs = 0;
  readonly #lastSync = new WeakMap<Inode, number>();
}
