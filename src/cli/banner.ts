import { networkInterfaces } from 'node:os';
import { mountCaveat, mountCommand } from '../nfs/mount-command.js';
import type { Server } from '../nfs/serve.js';
import { isWildcard, showEndpoint } from '../rpc/addresses.js';
import type { OpenedExport } from './exports.js';
import { commandLine, printable } from './terminal.js';

/** What `serve` prints when it is ready: for each export, the line that mounts it on this system. */
export function banner(
  { host, port }: Server,
  exports: readonly OpenedExport[],
  hasPortmap: boolean,
  platform: string,
): string {
  const lines = [`nfskit is listening on ${showEndpoint({ address: host, port })}`];
  for (const opened of exports) {
    const { name } = opened;
    const line = (address: string): string => {
      const command = mountCommand(platform, {
        host: address,
        port,
        exportName: name,
        mountPoint: platform === 'win32' ? 'X:' : '/mnt',
      });
      return commandLine(
        platform === 'win32' || platform === 'darwin' ? command : ['sudo', ...command],
        platform,
      );
    };
    lines.push('', describeExport(opened));
    lines.push(`  ${line(isWildcard(host) ? '127.0.0.1' : host)}`);
    const outer = isWildcard(host) ? outerAddress() : undefined;
    if (outer) lines.push('  From another machine:', `  ${line(outer)}`);
    const caveat = mountCaveat(platform, name, hasPortmap);
    if (caveat) lines.push(`  ${caveat}`);
  }
  return lines.map(printable).join('\n');
}

export function describeExport({ name, fs, label, readOnly }: OpenedExport): string {
  const { volatile, writable } = fs.volume.capabilities;
  return printable(
    `${name} is ${label}${readOnly || !writable ? ', read-only' : ''}${volatile ? ', and keeps nothing after exit' : ''}`,
  );
}

function outerAddress(): string | undefined {
  return Object.values(networkInterfaces())
    .flat()
    .find((item) => item?.family === 'IPv4' && !item.internal)?.address;
}
