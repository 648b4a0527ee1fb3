// A back end in memory whose every step a test can count, refuse or hold up.
import { posix } from 'node:path';
import { FsError, type Caller, type FsErrorCode, type PathBackend, type PathStat } from 'nfskit';

/** The back ends that take only whole files. The last one reads in ranges, as a bucket does. */
export const WHOLE_KINDS = ['writeFile', 'writeFileStream', 'writeFileStream and open'] as const;
export const KINDS = [...WHOLE_KINDS, 'open'] as const;
export type Kind = (typeof KINDS)[number];

/** An upload goes through `upload`, then `midway` after its first bytes, and `answer` at the end. */
export type Step = 'stat' | 'download' | 'upload' | 'midway' | 'answer' | 'remove' | ExtraMethod;
type ExtraMethod = 'mkdir' | 'rename' | 'link' | 'chmod' | 'chown' | 'utimes';
type Rule = (path: string, caller: Caller) => unknown;

export interface StoreOptions {
  readonly files?: Record<string, string | Uint8Array>;
  readonly methods?: readonly ExtraMethod[];
  readonly hasVersions?: boolean;
  /** Whether an upload first empties the file, and then fills it bit by bit. */
  readonly tears?: boolean;
}

interface StoredFile {
  readonly id: number;
  bytes: Buffer;
  version: number;
  attributes: Pick<PathStat, 'mode' | 'uid' | 'gid' | 'mtime'>;
}

export class Store {
  readonly files = new Map<string, StoredFile>();
  /** The folders that `mkdir` made. Any other folder exists only through the files below it. */
  readonly folders = new Set(['/']);
  /** The path and the contents of each upload that was finished. */
  readonly uploads: [path: string, bytes: Buffer][] = [];
  readonly backend: PathBackend;
  readonly #steps: [Step, string][] = [];
  readonly #rules = new Set<{ step: Step; rule: Rule }>();
  #counter = 0;

  constructor(
    kind: Kind,
    private readonly options: StoreOptions = {},
  ) {
    for (const [path, contents] of Object.entries(options.files ?? {})) this.put(path, contents);
    const all = this.#methods();
    const ofKind = {
      writeFile: ['readFile', 'writeFile'],
      writeFileStream: ['readFile', 'writeFileStream'],
      'writeFileStream and open': ['open', 'writeFileStream'],
      open: ['open'],
    } as const;
    const names = [
      'stat',
      'readDir',
      'remove',
      ...ofKind[kind],
      ...(options.methods ?? []),
    ] as const;
    this.backend = Object.fromEntries(names.map((name) => [name, all[name]])) as any;
  }

  /** Changes a file, as another program would. */
  put(path: string, contents: string | Uint8Array) {
    const file = this.files.get(path) ?? { id: ++this.#counter, attributes: {} };
    const changes = { bytes: Buffer.from(contents), version: ++this.#counter };
    this.files.set(path, Object.assign(file, changes));
  }

  /** The text of every file, by path. */
  get texts() {
    return Object.fromEntries([...this.files].map(([path, file]) => [path, file.bytes.toString()]));
  }

  get uploadedTexts() {
    return this.uploads.map(([path, bytes]) => `${path}: ${bytes.toString()}`);
  }

  count(step: Step, path?: string) {
    return this.#steps.filter(([each, at]) => each === step && at === (path ?? at)).length;
  }

  /** Runs `rule` before each such step, until the function that this returns is called. */
  before(step: Step, rule: Rule) {
    const entry = { step, rule };
    this.#rules.add(entry);
    return () => void this.#rules.delete(entry);
  }

  refuse(step: Step, code: FsErrorCode, onlyPath?: string) {
    return this.before(step, (path) => {
      if (path === (onlyPath ?? path)) throw new FsError(code);
    });
  }

  /** Holds up the next such step until `release` is called. */
  hold(step: Step, onlyPath?: string) {
    let release!: () => void;
    const released = new Promise<void>((resolve) => (release = resolve));
    const reached = new Promise<void>((resolve) => {
      const stop = this.before(step, (path) => {
        if (path !== (onlyPath ?? path)) return;
        stop();
        resolve();
        return released;
      });
    });
    return { reached, release };
  }

  async #step(step: Step, path: string, caller: Caller) {
    this.#steps.push([step, path]);
    for (const entry of [...this.#rules]) if (entry.step === step) await entry.rule(path, caller);
  }

  #file(path: string, version?: string) {
    const file = this.files.get(path);
    if (!file) throw new FsError('ENOENT');
    this.#requireVersion(path, version);
    return file;
  }

  #requireVersion(path: string, expected: string | null | undefined) {
    if (!this.options.hasVersions || expected === undefined) return;
    if ((this.#stat(path)?.versionToken ?? null) !== expected) throw new FsError('ESTALE');
  }

  #pathsBelow(folder: string) {
    const prefix = posix.join(folder, '/');
    const paths = [...this.files.keys(), ...this.folders];
    return paths.filter((path) => path !== folder && path.startsWith(prefix));
  }

  #stat(path: string): PathStat | undefined {
    const file = this.files.get(path);
    if (!file) {
      const exists = this.folders.has(path) || this.#pathsBelow(path).length > 0;
      return exists ? { type: 'directory' } : undefined;
    }
    const links = [...this.files.values()].filter((other) => other === file).length;
    return {
      type: 'file',
      size: file.bytes.length,
      ...file.attributes,
      ...(this.options.hasVersions && { versionToken: `v${file.version}` }),
      ...(this.options.methods?.includes('link') && { id: file.id, links }),
    };
  }

  async #upload(
    path: string,
    chunks: Iterable<Uint8Array> | AsyncIterable<Uint8Array>,
    expected: string | null | undefined,
    caller: Caller,
  ) {
    await this.#step('upload', path, caller);
    if (this.options.tears) this.put(path, '');
    const received: Uint8Array[] = [];
    for await (const chunk of chunks) {
      received.push(chunk);
      if (this.options.tears) this.put(path, chunk.subarray(0, 1));
      if (received.length === 1) await this.#step('midway', path, caller);
    }
    this.#requireVersion(path, expected);
    this.put(path, Buffer.concat(received));
    this.uploads.push([path, Buffer.concat(received)]);
    const stat = this.#stat(path);
    await this.#step('answer', path, caller);
    return stat;
  }

  #methods() {
    return {
      stat: async (path, caller) => {
        await this.#step('stat', path, caller);
        return this.#stat(path);
      },
      readDir: (path) => {
        if (!this.#stat(path)) throw new FsError('ENOENT');
        const below = this.#pathsBelow(path);
        return new Set(below.map((each) => posix.relative(path, each).split('/')[0]!));
      },
      readFile: async (path, caller, version) => {
        await this.#step('download', path, caller);
        return this.#file(path, version).bytes;
      },
      writeFile: (path, data, caller, expected) => this.#upload(path, [data], expected, caller),
      writeFileStream: (path, { content, expectedVersion }, caller) =>
        this.#upload(path, content, expectedVersion, caller),
      open: async (path, mode, caller, version) => {
        await this.#step(mode === 'read' ? 'download' : 'upload', path, caller);
        if (mode === 'create' && this.files.has(path)) throw new FsError('EEXIST');
        if (mode === 'create') this.put(path, '');
        const file = this.#file(path, version);
        const resize = (size: number) => (file.bytes = Buffer.concat([file.bytes], size));
        return {
          read: (into, offset) => file.bytes.subarray(offset).copy(into),
          write: async (data, offset) => {
            resize(Math.max(file.bytes.length, offset + data.length)).set(data, offset);
            await this.#step('midway', path, caller);
          },
          truncate: resize,
          close: async () => {
            if (mode === 'read') return;
            this.uploads.push([path, file.bytes]);
            await this.#step('answer', path, caller);
          },
        };
      },
      remove: async (path, _type, caller) => {
        await this.#step('remove', path, caller);
        if (!this.files.delete(path) && !this.folders.delete(path)) throw new FsError('ENOENT');
      },
      mkdir: async (path, caller) => {
        await this.#step('mkdir', path, caller);
        this.folders.add(path);
      },
      rename: async (from, to, caller) => {
        await this.#step('rename', from, caller);
        if (!this.#stat(from)) throw new FsError('ENOENT');
        for (const path of [from, ...this.#pathsBelow(from)]) {
          const moved = to + path.slice(from.length);
          if (this.folders.delete(path)) this.folders.add(moved);
          if (this.files.has(path)) this.files.set(moved, this.#file(path));
          this.files.delete(path);
        }
        await this.#step('answer', from, caller);
      },
      link: (existing, path) => this.files.set(path, this.#file(existing)),
      chmod: (path, mode, caller) => this.#set('chmod', path, { mode }, caller),
      chown: (path, uid, gid, caller) => this.#set('chown', path, { uid, gid }, caller),
      utimes: (path, _atime, mtime, caller) => this.#set('utimes', path, { mtime }, caller),
    } satisfies PathBackend;
  }

  async #set(step: Step, path: string, changes: StoredFile['attributes'], caller: Caller) {
    await this.#step(step, path, caller);
    Object.assign(this.files.get(path)?.attributes ?? {}, changes);
  }
}
