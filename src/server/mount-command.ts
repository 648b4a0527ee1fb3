import { PMAP_PORT } from '../../generated/portmap.js';

export interface MountTarget {
  readonly host: string;
  readonly port: number;
  readonly exportName: string;
  readonly mountPoint: string;
  /** Whether the client may use the server's lock manager. */
  readonly locks?: boolean;
  /** Whether the client is another machine, which must call from a port below 1024. */
  readonly isRemote?: boolean;
}

/** The command that mounts an export. `platform` is a value of `process.platform`. */
export function mountCommand(
  platform: string,
  { host, port, exportName, mountPoint, locks, isRemote }: MountTarget,
): string[] {
  const remote = `${host.includes(':') ? `[${host}]` : host}:${exportName}`;
  const ports = `port=${port},mountport=${port}`;
  // With no lock manager, `flock` would hang unless the client keeps its locks to itself.
  const unless = (option: string): string => (locks ? '' : `,${option}`);
  switch (platform) {
    case 'darwin': {
      // Not `nolocks`, which makes every lock fail.
      const options = `vers=3,tcp,${ports}${unless('locallocks')}${isRemote ? ',resvport' : ''}`;
      return ['mount_nfs', '-o', options, remote, mountPoint];
    }
    case 'win32':
      return [
        'mount.exe',
        '-o',
        `anon${unless('nolock')},mtype=soft,timeout=60`,
        `\\\\${host}${exportName.replaceAll('/', '\\')}`,
        mountPoint,
      ];
    case 'freebsd':
      return [
        'mount',
        '-t',
        'nfs',
        '-o',
        `nfsv3,tcp,${ports}${unless('nolockd')}`,
        remote,
        mountPoint,
      ];
    default:
      return [
        'mount',
        '-t',
        'nfs',
        '-o',
        `vers=3,proto=${host.includes(':') ? 'tcp6' : 'tcp'},${ports}${unless('nolock')}`,
        remote,
        mountPoint,
      ];
  }
}

/** Advice to print with the mount command, if the command would not work well on this platform. */
export function mountCaveat(
  platform: string,
  exportName: string,
  hasPortmap: boolean,
): string | undefined {
  if (platform !== 'win32') return undefined;
  if (!hasPortmap)
    return `Windows finds the server only through port ${PMAP_PORT}: serve with --portmap`;
  return exportName === '/'
    ? 'Windows cannot rename files in an export named /: name it, as in /share=SOURCE'
    : undefined;
}
