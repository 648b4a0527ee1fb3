// Reads and writes `locks.json`, the list of clients that hold locks. docs/locks.md has its format.
import { mkdir, open, readFile, rename } from 'node:fs/promises';
import { isIP } from 'node:net';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { codeOf, messageOf } from '../../support/errors.js';

const FORMAT = 1;

/** A machine that holds locks. Several may share an address behind NAT, so each also has a name. */
export interface LockClient {
  readonly address: string;
  readonly name: string;
  /** The server address that the client calls. */
  readonly localAddress: string;
}

export interface SavedState {
  /** The NSM state number. It grows at each restart, which is how clients notice the restart. */
  readonly state: number;
  readonly clients: readonly LockClient[];
}

export function defaultStateDir(): string {
  const { platform, env } = process;
  if (platform === 'win32') return join(env['LOCALAPPDATA'] ?? homedir(), 'nfskit');
  if (platform === 'darwin') return join(homedir(), 'Library/Application Support/nfskit');
  if (process.geteuid?.() === 0) return '/var/lib/nfskit';
  return join(env['XDG_STATE_HOME'] || join(homedir(), '.local/state'), 'nfskit');
}

export async function loadState(path: string): Promise<SavedState> {
  try {
    const { format, state, clients } = JSON.parse(await readFile(path, 'utf8')) as Record<
      string,
      unknown
    >;
    if (typeof format === 'number' && format > FORMAT)
      throw new Error(`its format, ${format}, is a newer nfskit's`);
    if (
      format !== FORMAT ||
      typeof state !== 'number' ||
      !Array.isArray(clients) ||
      !clients.every(isLockClient)
    )
      throw new Error('it is damaged');
    return { state, clients };
  } catch (cause) {
    if (codeOf(cause) === 'ENOENT') return { state: 1, clients: [] };
    throw new Error(
      `cannot read ${path}: ${messageOf(cause)}; give another --state-dir, or remove it once no client holds a lock`,
      { cause },
    );
  }
}

function isLockClient(value: unknown): value is LockClient {
  const { address, name, localAddress } = Object(value) as Partial<LockClient>;
  return typeof name === 'string' && [address, localAddress].every((text) => isIP(text ?? '') > 0);
}

/** Replaces the file atomically. When the promise resolves, the new file is on the disk. */
export function saveState(path: string, saved: SavedState): Promise<void> {
  return replaceFile(path, saved).catch((cause: unknown) => {
    throw new Error(`cannot write ${path}: ${messageOf(cause)}; give another --state-dir`, {
      cause,
    });
  });
}

async function replaceFile(path: string, saved: SavedState): Promise<void> {
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  const file = await open(`${path}.new`, 'w', 0o600);
  await file
    .writeFile(`${JSON.stringify({ format: FORMAT, ...saved }, undefined, 2)}\n`)
    .then(() => file.sync())
    .finally(() => file.close());
  await rename(`${path}.new`, path);
  if (process.platform === 'win32') return;
  const folder = await open(dirname(path), 'r');
  await folder.sync().finally(() => folder.close());
}
