// What the simulated server serves: back ends that answer late, bare and under each wrapper.
import { posix } from 'node:path';
import {
  cached,
  caseInsensitive,
  connect,
  FileSystem,
  macFilesAside,
  memoryFs,
  mountTable,
  overlayFs,
  pathFs,
  serve,
  subtree,
} from 'nfskit';
import { sleep } from '../../../src/support/clock.js';
import { trustWithBuffers } from '../../../src/vfs/lending.js';
import type { FileModel } from './file-model.js';
import type { Random } from './random.js';

export interface Stack {
  readonly fs: FileSystem;
  /** What a file would hold after a power cut. Undefined if it has not been stored since the start. */
  stored(name: string): Uint8Array | undefined;
  close?(): Promise<void>;
}

const pause = (random: Random) => sleep(random.magnitude(random.chance(0.03) ? 600 : 8));

async function memoryWith(files: FileModel[], folder = '/') {
  const fs = memoryFs();
  await fs.mkdir(folder, { recursive: true });
  for (const { name, initial } of files) await fs.writeFile(posix.join(folder, name), initial);
  return fs;
}

/** A volume that waits before and after each step, and stores a file only when it is synced. */
async function lateVolume(random: Random, files: FileModel[], folder = '/'): Promise<Stack> {
  const memory = await memoryWith(files, folder);
  const real: any = memory.volume;
  const directory = await memory.stat(folder);
  const disk = new Map<bigint, { order: number; bytes: Uint8Array }>();
  let syncs = 0;

  async function sync(node: any) {
    const { type, size } = real.attributes(node);
    const image = { order: ++syncs, bytes: new Uint8Array(size) };
    if (type === 'file') real.read(node, 0, image.bytes);
    await sleep(random.magnitude(400));
    if (image.order > (disk.get(node.id)?.order ?? 0)) disk.set(node.id, image);
  }

  const volume: any = { capabilities: { ...real.capabilities, buffersWrites: true }, losses: 0 };
  for (const name of Object.getOwnPropertyNames(Object.getPrototypeOf(real))) {
    if (name === 'constructor') continue;
    volume[name] = async (...args: [any]) => {
      if (random.chance(0.3)) await pause(random);
      const result = await (name === 'sync' ? sync(...args) : real[name](...args));
      if (random.chance(0.3)) await pause(random);
      return result;
    };
  }
  // Half of them are lent pooled buffers, as our own are, and half count as a user's.
  if (random.chance(0.5)) trustWithBuffers(volume);
  return {
    fs: new FileSystem(volume),
    stored: (name) => disk.get(real.lookup(directory, name)?.id)?.bytes,
  };
}

/** A path-level back end that takes and gives whole files, as an object store does. */
function wholeFiles(random: Random, files: FileModel[]): Stack {
  const objects = new Map<string, Uint8Array | 'folder'>([['/', 'folder']]);
  for (const { name, initial } of files) objects.set(`/${name}`, initial);
  const late = async <T>(act: () => T) => {
    await pause(random);
    return act();
  };
  const fs = pathFs({
    stat: (path) =>
      late(() => {
        const object = objects.get(path);
        if (object === 'folder') return { type: 'directory' as const };
        return object && { type: 'file' as const, size: object.length };
      }),
    readDir: (path) =>
      [...objects.keys()]
        .filter((other) => other !== '/' && posix.dirname(other) === path)
        .map((other) => posix.basename(other)),
    readFile: (path) => late(() => objects.get(path) as Uint8Array),
    writeFile: (path, data) => late(() => objects.set(path, data)),
    mkdir: (path) => late(() => objects.set(path, 'folder')),
    remove: (path) => late(() => objects.delete(path)),
  });
  return { fs, stored: (name) => objects.get(`/${name}`) as Uint8Array };
}

type MakeStack = (random: Random, files: FileModel[]) => Stack | Promise<Stack>;

const wrapped =
  (wrap: (fs: FileSystem) => FileSystem, folder?: string): MakeStack =>
  async (random, files) => {
    const late = await lateVolume(random, files, folder);
    return { ...late, fs: wrap(late.fs) };
  };

export const STACKS: Record<string, MakeStack> = {
  async memory(_random, files) {
    const fs = await memoryWith(files);
    const volume: any = fs.volume;
    const stored = (name: string) => {
      const file = volume.lookup(volume.root(), name);
      const bytes = new Uint8Array(file.size);
      volume.read(file, 0, bytes);
      return bytes;
    };
    return { fs, stored };
  },
  'a late volume': lateVolume,
  'whole files': wholeFiles,
  'the cache': wrapped(cached),
  'loose names and Mac files': wrapped((fs) => caseInsensitive(macFilesAside(fs))),
  subtree: wrapped((fs) => subtree(fs, '/below'), '/below'),
  mountTable: wrapped((fs) => mountTable({ '/': fs, '/other': memoryFs() })),
  async overlay(random, files) {
    const upper = await lateVolume(random, []);
    return { ...upper, fs: overlayFs(await memoryWith(files), upper.fs) };
  },
  async 'nfs://'(random, files) {
    const origin = await lateVolume(random, files);
    const server = await serve(origin.fs, { port: 3049, squash: 'none' });
    const fs = await connectToPort(3049);
    return { ...origin, fs, close: () => fs.close().finally(() => server.close()) };
  },
};

export const ROOT_USER = { uid: 0, gid: 0, machinename: 'simulation' };
export const PATIENCE_MS = 600_000;

export const connectToPort = (port: number) =>
  connect(`nfs://127.0.0.1:${port}/`, { credential: ROOT_USER, timeoutMs: PATIENCE_MS });
