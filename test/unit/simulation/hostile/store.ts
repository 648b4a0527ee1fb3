// An object store at its worst: it is slow, refuses, hangs, has no real folders, and may write a
// file in several steps.
import { FsError, type PathBackend, type PathFile, type PathStat } from 'nfskit';
import { sleep } from '../../../../src/support/clock.js';
import type { Network } from '../network.js';

interface StoredObject {
  readonly bytes: Uint8Array;
  readonly version: number;
  readonly mtime: Date;
}

const MOST_HANGS = 2;
/** A new promise each time, because a shared one would keep every killed server in memory. */
const never = () => new Promise<never>(() => {});

export class HostileStore {
  readonly objects = new Map<string, StoredObject>();
  /** Every contents that a whole upload has stored, under any name. */
  readonly everStored: Uint8Array[] = [];
  /** The files that a write has begun to change and has not finished. */
  readonly torn = new Set<string>();
  /** The path of each write that was refused after it had begun. */
  readonly failedHalfway: string[] = [];
  readonly shape;
  hungCalls = 0;
  isHostile = false;
  readonly #random;
  readonly #refusalChance: number;
  readonly #hangChance: number;
  #life = 0;
  #versions = 0;

  constructor(private readonly network: Network) {
    const random = (this.#random = network.random);
    const uploads = random.pick(['whole', 'whole', 'stream', 'patch'] as const);
    this.shape = {
      uploads,
      hasRanges: uploads === 'patch' || random.chance(0.4),
      hasVersions: uploads !== 'patch' && random.chance(0.35),
      hasMtimes: random.chance(0.7),
      hasRename: uploads === 'patch' || random.chance(0.4),
      hasPages: random.chance(0.4),
    };
    this.#refusalChance = random.pick([0, 0.01, 0.06]);
    this.#hangChance = random.pick([0, 0, 0.003]);
  }

  put(path: string, bytes: Uint8Array) {
    this.objects.set(path, { bytes, version: ++this.#versions, mtime: new Date() });
  }

  /** No call of the server that is killed goes any further. */
  kill() {
    this.#life++;
  }

  /** The back end as one life of the server sees it. */
  connect(): PathBackend {
    const { uploads, hasRanges, hasRename, hasPages } = this.shape;
    const life = this.#life;
    const call = async <T>(path: string, act: () => T | Promise<T>) => {
      await this.#delay(life);
      // Whether a torn file is noticed depends on the `stat` that follows, which the docs state.
      if (!this.torn.has(path)) this.#mayRefuse();
      const result = await act();
      await this.#delay(life);
      return result;
    };
    const store = (path: string, bytes: Uint8Array, expected?: string | null) =>
      call(path, () => this.#store(life, path, bytes, expected));
    return {
      stat: (path) => call(path, () => this.#stat(path)),
      readDir: (path) => call(path, () => this.#namesIn(path)),
      remove: (path) => call(path, () => this.#take(path)),
      ...(hasPages && {
        readDirPage: (path, cursor) => call(path, () => this.#page(path, cursor)),
      }),
      ...(hasRename && { rename: (from, to) => call(from, () => this.#rename(from, to)) }),
      ...(hasRanges && {
        open: (path, mode, _caller, version) =>
          call(path, () => this.#open(path, mode, version, call)),
      }),
      ...((uploads === 'whole' || !hasRanges) && {
        readFile: (path, _caller, version) => call(path, () => this.#get(path, version).bytes),
      }),
      ...(uploads === 'whole' && {
        writeFile: (path, data, _caller, expected) => store(path, data, expected),
      }),
      ...(uploads === 'stream' && {
        async writeFileStream(path, { content, expectedVersion }) {
          const chunks = [];
          for await (const chunk of content) chunks.push(await call(path, () => chunk));
          return store(path, Buffer.concat(chunks), expectedVersion);
        },
      }),
    };
  }

  async #delay(life: number) {
    const random = this.#random;
    const mayHang = this.isHostile && (this.network.events['hangs'] ?? 0) < MOST_HANGS;
    if (life === this.#life && mayHang && random.chance(this.#hangChance)) {
      this.network.note('hangs');
      this.hungCalls++;
      await sleep(random.between(20_000, 200_000));
      this.hungCalls--;
    } else if (random.chance(0.5)) await sleep(random.magnitude(random.chance(0.05) ? 1500 : 20));
    if (life !== this.#life) await never();
  }

  async #pause(life: number, ms: number) {
    await sleep(ms);
    if (life !== this.#life) await never();
  }

  #mayRefuse(onRefusal?: () => void) {
    if (!this.isHostile || !this.#random.chance(this.#refusalChance)) return;
    this.network.note('refusals');
    onRefusal?.();
    throw this.#random.pick([new Error('503'), new FsError('ENOSPC'), new FsError('EAGAIN')]);
  }

  #stat(path: string): PathStat | undefined {
    const object = this.objects.get(path);
    if (!object)
      return path === '/' || this.#namesIn(path).length > 0 ? { type: 'directory' } : undefined;
    return {
      type: 'file',
      size: object.bytes.length,
      mtime: this.shape.hasMtimes ? object.mtime : undefined,
      versionToken: this.shape.hasVersions ? `${object.version}` : undefined,
    };
  }

  #namesIn(folder: string) {
    const prefix = folder === '/' ? '/' : `${folder}/`;
    const below = [...this.objects.keys()].filter((path) => path.startsWith(prefix));
    return [...new Set(below.map((path) => path.slice(prefix.length).split('/')[0]!))].sort();
  }

  #page(folder: string, cursor = '') {
    const [name, more] = this.#namesIn(folder).filter((each) => each > cursor);
    const path = `${folder === '/' ? '' : folder}/${name}`;
    return { entries: name ? [{ name, stat: this.#stat(path) }] : [], next: more && name };
  }

  #get(path: string, version?: string) {
    const object = this.objects.get(path);
    if (!object) throw new FsError('ENOENT');
    if (version !== undefined && version !== `${object.version}`) throw new FsError('ESTALE');
    return object;
  }

  #take(path: string) {
    const object = this.#get(path);
    this.objects.delete(path);
    this.torn.delete(path);
    return object;
  }

  #rename(from: string, to: string) {
    const isTorn = this.torn.has(from);
    this.put(to, this.#take(from).bytes);
    if (isTorn) this.torn.add(to);
    else this.torn.delete(to);
  }

  async #store(life: number, path: string, bytes: Uint8Array, expected?: string | null) {
    const old = this.objects.get(path);
    if (this.shape.hasVersions) {
      if (expected !== undefined && expected !== (old ? `${old.version}` : null))
        throw new FsError('ESTALE');
    } else if (old?.bytes.length || bytes.length > 0) {
      this.network.note('writes in two steps');
      this.torn.add(path);
      const part = bytes.subarray(0, bytes.length >> 1);
      if (part.length === old?.bytes.length || this.#random.chance(0.5)) this.objects.delete(path);
      else this.put(path, part);
      await this.#delay(life);
      if (this.#random.chance(0.3)) await this.#pause(life, this.#random.magnitude(4000));
      if (old) this.#mayRefuse(() => this.failedHalfway.push(path));
    }
    this.put(path, bytes);
    this.torn.delete(path);
    this.everStored.push(bytes);
    // The answer is lost.
    this.#mayRefuse(() => this.failedHalfway.push(path));
    return this.#stat(path);
  }

  #open(
    path: string,
    mode: string,
    version: string | undefined,
    call: <T>(path: string, act: () => T) => Promise<T>,
  ): PathFile {
    if (mode === 'create' && this.objects.has(path)) throw new FsError('EEXIST');
    if (mode === 'create') this.put(path, new Uint8Array(0));
    this.#get(path, version);
    const resized = (size: number) => {
      const bytes = new Uint8Array(size);
      bytes.set(this.#get(path).bytes.subarray(0, size));
      this.put(path, bytes);
      return bytes;
    };
    return {
      read: (into, offset) =>
        call(path, () => {
          const part = this.#get(path, version).bytes.subarray(offset, offset + into.length);
          into.set(part);
          return part.length;
        }),
      write: (data, offset) =>
        call(path, () =>
          resized(Math.max(this.#get(path).bytes.length, offset + data.length)).set(data, offset),
        ),
      truncate: (size) => call(path, () => resized(size)),
      sync: () => call(path, () => {}),
    };
  }
}
