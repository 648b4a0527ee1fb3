import { networkInterfaces } from 'node:os';
import { mountCaveat, mountCommand } from '../../server/mount-command.js';
import type { Server } from '../../server/server.js';
import { isLoopback, isWildcard, showEndpoint } from '../../support/addresses.js';
import { printable } from '../../support/printable.js';
import { commandLine } from '../terminal.js';
import type { OpenedExport } from './exports.js';

/** The text that `serve` prints when it is ready, with the command that mounts each export. */
export function banner(
  { host, port, hasLocks, tlsPort, metricsPort }: Server,
  exports: readonly OpenedExport[],
  hasPortmap: boolean,
  platform: string,
): string {
  const lines = [`nfskit is listening on ${showEndpoint({ address: host, port })}`];
  if (tlsPort) lines.push(`plain TLS is on port ${tlsPort}`);
  if (metricsPort) lines.push(`metrics are on port ${metricsPort}`);
  for (const opened of exports) {
    const { name } = opened;
    const line = (address: string, locks = false, isRemote = false): string => {
      const command = mountCommand(platform, {
        host: address,
        port,
        locks,
        isRemote,
        exportName: name,
        mountPoint: platform === 'win32' ? 'X:' : '/mnt',
      });
      // On macOS any user may mount, but only root may use a port below 1024.
      const needsRoot = platform === 'darwin' ? isRemote : platform !== 'win32';
      return commandLine(needsRoot ? ['sudo', ...command] : command, platform);
    };
    lines.push('', describeExport(opened));
    const localLine = line(isWildcard(host) ? '127.0.0.1' : host);
    lines.push(`  ${localLine}`);
    const remote = addressForOtherMachines(host);
    const { shared } = opened.fs.volume.capabilities;
    // Only the command for other machines uses our locks. A mount with locks on this machine would
    // start the kernel's lock manager, which would replace ours in the portmapper.
    const locks = hasLocks && !shared;
    const remoteLine = remote ? line(remote, locks, true) : localLine;
    if (remoteLine !== localLine) lines.push('  From another machine:', `  ${remoteLine}`);
    if (hasLocks && shared) lines.push('  It takes no locks, because other servers may share it');
    if (opened.tlsRequired) lines.push('  It needs TLS: add xprtsec=tls, or mount through stunnel');
    const caveat = mountCaveat(platform, name, hasPortmap);
    if (caveat) lines.push(`  ${caveat}`);
  }
  return lines.map(printable).join('\n');
}

export function describeExport({ name, fs, label, readOnly, isWriteBack }: OpenedExport): string {
  const { volatile, writable } = fs.volume.capabilities;
  let text = `${name} is ${label}`;
  if (readOnly || !writable) text += ', read-only';
  if (isWriteBack) text += ', with write-back';
  if (volatile) text += ', and keeps nothing after exit';
  return printable(text);
}

function addressForOtherMachines(host: string): string | undefined {
  if (!isWildcard(host)) return isLoopback(host) ? undefined : host;
  return Object.values(networkInterfaces())
    .flat()
    .find((item) => item?.family === 'IPv4' && !item.internal)?.address;
}
