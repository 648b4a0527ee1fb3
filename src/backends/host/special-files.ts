import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { rm } from 'node:fs/promises';
import { createServer } from 'node:net';
import { promisify } from 'node:util';
import type { NodeRef } from '../../vfs/attributes.js';
import { FsError, type FsErrorCode } from '../../vfs/error.js';
import { deviceOf } from '../../vfs/file-types.js';
import type { NodeKind } from '../../vfs/volume.js';
import { MovedError } from './located.js';
import { nativePath } from './system-calls.js';
import type { HostTree } from './tree.js';
import { linkExactly, requirePrefixOf } from './unpinned.js';

const MAX_SOCKET_PATH = 103;
const WITH_NO_MODE = 'umask 777 && exec "$0" "$@"';

/** Maps words in the error output of `mknod` and `mkfifo` to error codes. */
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
 * Makes a FIFO, a device node or a socket, for which Node has no `mknod`. The object is made under
 * a temporary name that is safe on a command line. It is then linked into place, which fails if the
 * real name is taken.
 */
export async function makeSpecialFile(
  tree: HostTree,
  directory: NodeRef,
  prefix: string,
  name: string,
  kind: NodeKind,
): Promise<void> {
  requirePrefixOf(tree, prefix, directory);
  const draftName = `.nfskit-${randomBytes(6).toString('hex')}`;
  const draft = prefix + draftName;
  const publish = async (): Promise<void> => {
    if (tree.descriptorFolder) return tree.calls.link(draft, prefix + name);
    // Clients can see the draft, and may have renamed a symbolic link over it.
    const stats = await tree.calls.lstat(draft);
    if (stats?.type !== kind.type) throw new MovedError();
    requirePrefixOf(tree, prefix, directory);
    linkExactly(tree, tree.identity.attributesOf(stats), draft, prefix + name);
  };
  if (kind.type === 'socket') return withSocket(draft, publish);
  const device = deviceOf(kind);
  const letter = kind.type === 'block-device' ? 'b' : 'c';
  const command = device ? 'mknod' : 'mkfifo';
  const numbers = device ? [letter, `${device.major}`, `${device.minor}`] : [];
  // The object starts with mode 0, so that nobody can open it before it has its owner. Outside
  // Linux, `-m` is a later `chmod` that follows symbolic links, so the umask is used instead. There
  // the command also runs inside the directory, so that replacing the directory cannot redirect it.
  if (tree.descriptorFolder) await spawn(command, ['-m', '0', draft, ...numbers]);
  else await spawn('sh', ['-c', WITH_NO_MODE, command, draftName, ...numbers], prefix);
  await publish().finally(() => rm(nativePath(draft), { force: true }));
}

/** Listens on a Unix socket while `use` runs. Closing removes `path`, but not other links to it. */
async function withSocket(path: string, use: () => Promise<void>): Promise<void> {
  if (Buffer.byteLength(path) > MAX_SOCKET_PATH) throw new FsError('ENOTSUP');
  const listener = createServer((connection) => connection.destroy());
  await once(listener.listen(path), 'listening');
  await use().finally(() => new Promise((closed) => listener.close(closed)));
}

async function spawn(command: string, args: string[], cwd?: string): Promise<void> {
  try {
    await promisify(execFile)(command, args, {
      cwd,
      env: { PATH: '/usr/bin:/bin:/usr/sbin:/sbin', LC_ALL: 'C' },
    });
  } catch (cause) {
    const { stderr = '' } = cause as { stderr?: string };
    const code = FAILURES.find(([words]) => stderr.includes(words))?.[1] ?? 'ENOTSUP';
    throw new FsError(code, command, { cause });
  }
}
