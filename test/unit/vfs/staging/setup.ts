import { cpSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { FileSystem, pathFs, type PathBackend, type PathFsOptions } from 'nfskit';
import { onTestFinished, vi } from 'vitest';
import { disk } from '../../../../src/vfs/adapter/staging/disk.js';
import { tempFolder } from '../../../support/files.js';
import { Store, type Kind, type StoreOptions } from './store.js';

export const KIB = 1024;
export const MIB = 1024 * KIB;
export const IDLE_MS = 2000;
/** Longer than any timer of staging. */
export const LONG_MS = 600_000;

export const MODES = ['write-through', 'write-back'] as const;
export type Mode = (typeof MODES)[number];

export const inBothModes = (kinds: readonly Kind[]) =>
  kinds.flatMap((kind) => MODES.map((mode) => [kind, mode] as const));

/**
 * Fakes the timers, and makes each fsync finish at once. Nothing then waits for the outside world,
 * so after `pass` everything that was due has happened.
 */
export function controlTime() {
  if (vi.isFakeTimers()) return;
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance', 'Date'] });
  const { open } = disk;
  vi.spyOn(disk, 'open').mockImplementation((path) =>
    Object.assign(open(path), { sync: async () => {} }),
  );
  vi.spyOn(disk, 'syncFolder').mockResolvedValue();
  onTestFinished(() => {
    vi.useRealTimers();
    vi.restoreAllMocks();
    vi.unstubAllEnvs();
  });
}

export async function pass(ms = 0) {
  await nextTurn();
  await vi.advanceTimersByTimeAsync(ms);
  for (let turn = 0; turn < 5; turn++) await nextTurn();
}

/** How a call has ended after this much time: `OK`, its error's code or message, or `waiting`. */
export async function outcomeOf(call: unknown, ms = 1000) {
  let outcome = 'waiting';
  Promise.resolve(call).then(
    () => (outcome = 'OK'),
    (error) => (outcome = error.code ?? error.message),
  );
  await pass();
  if (outcome === 'waiting') await pass(ms);
  return outcome;
}

/** Makes a `pathFs` that is closed when the test ends, and collects what it logs. */
export function started(backend: PathBackend, mode: Mode, options: PathFsOptions = {}) {
  controlTime();
  const stagingDir = mode === 'write-back' ? (options.stagingDir ?? tempFolder()) : undefined;
  const fs = pathFs(backend, { ...options, stagingDir });
  const logged: string[] = [];
  const log = (_fields: object, message: string) => void logged.push(message);
  fs.volume.attachLogger!({ debug: log, info: log, warn: log, error: log });
  onTestFinished(async () => void (await outcomeOf(fs.close(), LONG_MS)));
  return { fs, logged, folder: stagingDir!, health: () => fs.volume.reportHealth!() };
}

export function staged(kind: Kind, mode: Mode, options: StoreOptions & PathFsOptions = {}) {
  const store = new Store(kind, options);
  return { store, ...started(store.backend, mode, options) };
}

/**
 * Imitates a kill and a restart: starts on a copy of the staging folder as it is now. The timers of
 * the old `pathFs` are cleared, so it starts nothing more.
 * @param meanwhile Is given the copy before the start.
 */
export function restarted(backend: PathBackend, folder: string, meanwhile?: (at: string) => void) {
  const stagingDir = tempFolder();
  cpSync(folder, stagingDir, { recursive: true });
  vi.clearAllTimers();
  meanwhile?.(stagingDir);
  return started(backend, 'write-back', { stagingDir });
}

export const ALICE = 1001;
export const BOB = 1002;

/** The same files, with every call made as another user. Like any `FileSystem`, it checks no modes. */
export function asUser({ volume }: FileSystem, uid: number) {
  const asThisUser = (argument: any) => {
    if (argument?.gids) return { uid, gid: uid, gids: [] };
    const isNewNode = argument?.type !== undefined && argument.id === undefined;
    return isNewNode ? { ...argument, uid, gid: uid } : argument;
  };
  const get = (_target: object, name: string | symbol) => {
    // As in any wrapper, files are then written in parts, which is what NFS clients do.
    if (name === 'replaceFile') return undefined;
    const member = Reflect.get(volume, name);
    if (typeof member !== 'function') return member;
    return (...args: unknown[]) => member.apply(volume, args.map(asThisUser));
  };
  return new FileSystem(new Proxy(volume, { get }));
}

/** Writes without a sync, as an unstable WRITE does, and returns the open file. */
export async function writeAt(fs: FileSystem, path: string, data: string | Uint8Array, offset = 0) {
  const file = await fs.open(path, 'write');
  await file.write(Buffer.from(data), offset);
  return file;
}

export async function truncate(fs: FileSystem, path: string, size: number) {
  await (await fs.open(path, 'write')).truncate(size);
}

/** Bytes in which a piece at the wrong offset, or of another seed, shows. */
export function pattern(size: number, seed = 0) {
  const period = Buffer.from(Array.from({ length: 251 }, (_, index) => index + seed));
  return Buffer.alloc(size, period);
}

/** Compares large buffers far faster than `toEqual` does. */
export const isSame = (a: Uint8Array | undefined, b: Uint8Array) =>
  a !== undefined && Buffer.compare(a, b) === 0;
