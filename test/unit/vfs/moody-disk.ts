import { FsError, type PathBackend, type PathFile } from 'nfskit';

interface Entry {
  type: 'file' | 'directory';
  data: Buffer;
  mode: number;
  uid: number;
  gid: number;
  mtime: Date;
}

export type Style = 'open' | 'writeFile' | 'writeFileStream';

export const OWNER = { uid: 1000, gid: 1000, gids: [] };

/** A back end that enforces its owner's mode bits, and whose calls a test can fail or hold up. */
export class MoodyDisk {
  readonly entries = new Map<string, Entry>();
  readonly calls: string[] = [];
  /** Runs before each call, which is named like `chmod /a`. */
  before: (call: string) => unknown = () => undefined;
  mostCallsAtOnce = 0;
  #running = 0;

  constructor(files: Record<string, string | undefined> = {}) {
    this.#put('/', undefined);
    for (const [path, contents] of Object.entries(files)) this.#put(path, contents);
  }

  textOf(path: string): string | undefined {
    return this.entries.get(path)?.data.toString();
  }

  at(path: string, bits = 0): Entry {
    const entry = this.entries.get(path);
    if (!entry) throw new FsError('ENOENT');
    if ((entry.mode & bits) !== bits) throw new FsError('EACCES');
    return entry;
  }

  backend(style: Style): PathBackend {
    const set = (method: string, path: string, changes: Partial<Entry>): Promise<unknown> =>
      this.#call(method, path, () => Object.assign(this.at(path), changes));
    const store = (path: string, data: Uint8Array): void => {
      if (!this.entries.has(path)) this.#put(path, '');
      this.at(path, 0o200).data = Buffer.from(data);
    };
    const readFile = (path: string): Promise<Buffer> =>
      this.#call('readFile', path, () => this.at(path, 0o400).data);
    const contents: Record<Style, Partial<PathBackend>> = {
      open: {
        open: (path, mode) =>
          this.#call('open', path, () => {
            if (mode === 'create') this.#put(path, '');
            return this.#fileOf(path, this.at(path, mode === 'read' ? 0o400 : 0o600));
          }),
      },
      writeFile: {
        readFile,
        writeFile: (path, data) => this.#call('upload', path, () => store(path, data)),
      },
      writeFileStream: {
        readFile,
        writeFileStream: (path, { content }) =>
          this.#call('upload', path, async () =>
            store(path, Buffer.concat((await content.toArray()) as Buffer[])),
          ),
      },
    };
    return {
      ...contents[style],
      stat: (path) =>
        this.#call('stat', path, () => {
          const entry = this.entries.get(path);
          return entry && { ...entry, size: entry.data.length };
        }),
      readDir: (path) =>
        this.#within(path).flatMap(
          (each) => each.slice(path.length).split('/').find(Boolean) ?? [],
        ),
      mkdir: (path) => this.#call('mkdir', path, () => this.#put(path, undefined)),
      remove: (path) => this.#call('remove', path, () => this.entries.delete(path)),
      rename: (from, to) =>
        this.#call('rename', from, () => {
          for (const path of this.#within(from)) {
            this.entries.set(to + path.slice(from.length), this.at(path));
            this.entries.delete(path);
          }
        }),
      chmod: (path, mode) => set('chmod', path, { mode }),
      chown: (path, uid, gid) => set('chown', path, { uid, gid }),
      utimes: (path, _atime, { seconds }) =>
        set('utimes', path, { mtime: new Date(seconds * 1000) }),
    };
  }

  #within(top: string): string[] {
    const prefix = top === '/' ? top : `${top}/`;
    return [...this.entries.keys()].filter((path) => path === top || path.startsWith(prefix));
  }

  /** The file keeps its changes to itself until it is synced. */
  #fileOf(path: string, entry: Entry): PathFile {
    let data = Buffer.from(entry.data);
    const resize = (size: number): void => {
      data = Buffer.concat([data], size);
    };
    return {
      read: (into, offset) => this.#call('read', path, () => data.subarray(offset).copy(into)),
      write: (bytes, offset) =>
        this.#call('write', path, () => {
          resize(Math.max(data.length, offset + bytes.length));
          data.set(bytes, offset);
        }),
      truncate: (size) => this.#call('truncate', path, () => resize(size)),
      sync: () => this.#call('sync', path, () => Object.assign(entry, { data })),
      close: () => this.#call('close', path, () => undefined),
    };
  }

  #put(path: string, contents: string | undefined): void {
    const { uid, gid } = OWNER;
    const type = contents === undefined ? 'directory' : 'file';
    const mode = type === 'file' ? 0o644 : 0o755;
    const data = Buffer.from(contents ?? '');
    this.entries.set(path, { type, data, mode, uid, gid, mtime: new Date(1e12) });
  }

  async #call<T>(method: string, path: string, act: () => T | Promise<T>): Promise<T> {
    this.calls.push(`${method} ${path}`);
    this.mostCallsAtOnce = Math.max(this.mostCallsAtOnce, ++this.#running);
    try {
      await this.before(`${method} ${path}`);
      return await act();
    } finally {
      this.#running--;
    }
  }
}
