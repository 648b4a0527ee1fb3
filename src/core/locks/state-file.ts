// What outlasts a restart: `locks.json`, in the format that docs/locks.md describes.
import { mkdir, open, readFile, rename } from 'node:fs/promises';
import { isIP } from 'node:net';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { codeOf, messageOf } from '../../support/errors.js';

const FORMAT = 1;

/** A machine that holds locks. Several may share an address, behind NAT. */
export interface Client {
  readonly address: string;
  readonly name: string;
  /** Ours, as it knows us. */
  readonly localAddress: string;
}

export interface SavedState {
  /** Our state number in NSM. */
  readonly state: number;
  readonly clients: readonly Client[];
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
      !clients.every(isClient)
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

function isClient(value: unknown): value is Client {
  const { address, name, localAddress } = Object(value) as Partial<Client>;
  return typeof name === 'string' && [address, localAddress].every((text) => isIP(text ?? '') > 0);
}

/** All or nothing, and lasting once it has resolved. */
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
