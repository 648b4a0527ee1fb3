import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { link, rm } from 'node:fs/promises';
import { createServer } from 'node:net';
import { promisify } from 'node:util';
import { FsError, type FsErrorCode } from '../../vfs/error.js';
import { deviceOf } from '../../vfs/rules.js';
import type { NodeKind } from '../../vfs/volume.js';
import { native } from './system-calls.js';

const MAX_SOCKET_PATH = 103;

const FAILURES: [words: string, FsErrorCode][] = [
  ['Permission denied', 'EACCES'],
  ['Read-only', 'EROFS'],
  ['No space', 'ENOSPC'],
  ['quota', 'EDQUOT'],
  ['not permitted', 'EPERM'],
  ['Invalid', 'EINVAL'],
  ['invalid', 'EINVAL'],
];

/**
 * Makes a FIFO, a device node or a socket, for which Node has no call. It is made under a name of
 * ours, which a command line can hold, and linked into place, which fails if the name is taken.
 */
export async function makeSpecialFile(prefix: string, name: string, kind: NodeKind): Promise<void> {
  const draft = `${prefix}.nfskit-${randomBytes(6).toString('hex')}`;
  const publish = (): Promise<void> => link(native(draft), native(prefix + name));
  if (kind.type === 'socket') return withSocket(draft, publish);
  const device = deviceOf(kind);
  if (device) {
    const { major, minor } = device;
    await spawn('mknod', [
      '-m',
      '0',
      draft,
      kind.type === 'block-device' ? 'b' : 'c',
      `${major}`,
      `${minor}`,
    ]);
  } else await spawn('mkfifo', ['-m', '0', draft]);
  await publish().finally(() => rm(native(draft), { force: true }));
}

/** Closing the listener removes its own name, but not the one that was linked to it. */
async function withSocket(path: string, use: () => Promise<void>): Promise<void> {
  if (Buffer.byteLength(path) > MAX_SOCKET_PATH) throw new FsError('ENOTSUP');
  const listener = createServer((connection) => connection.destroy());
  await once(listener.listen(path), 'listening');
  await use().finally(() => new Promise((closed) => listener.close(closed)));
}

async function spawn(command: string, args: string[]): Promise<void> {
  try {
    await promisify(execFile)(command, args, {
      env: { PATH: '/usr/bin:/bin:/usr/sbin:/sbin', LC_ALL: 'C' },
    });
  } catch (cause) {
    const { stderr = '' } = cause as { stderr?: string };
    const code = FAILURES.find(([words]) => stderr.includes(words))?.[1] ?? 'ENOTSUP';
    throw new FsError(code, command, { cause });
  }
}
