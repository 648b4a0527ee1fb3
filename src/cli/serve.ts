import { Option, type Command } from 'commander';
import type { Squash } from '../nfs/options.js';
import { collect, limit, portNumber, seconds, userAndGroup } from './arguments.js';

export interface ServeFlags {
  readonly host?: string;
  readonly port?: number;
  readonly readOnly?: boolean;
  readonly allow?: string[];
  readonly squash?: Squash;
  readonly anonymous?: { uid: number; gid: number };
  readonly insecure?: boolean;
  readonly portmap?: boolean;
  readonly udp?: boolean;
  readonly sync?: boolean;
  readonly cacheTtl?: number;
  readonly content?: string;
  readonly threadPool?: boolean;
  readonly limit?: Record<string, number>;
  readonly trace?: boolean;
}

export function addServeCommand(program: Command): void {
  const command = program
    .command('serve')
    .description('serve folders or other sources over NFSv3')
    .argument(
      '<[/NAME=]SOURCE...>',
      'a folder, memory:, overlay:FOLDER, sqlite:FILE, postgres://..., nfs://... or sftp://...; one with no name is exported as /',
    )
    .action(async (sources: string[], flags: ServeFlags) => {
      const { runServe } = await import('./run-serve.js');
      await runServe(sources, flags);
    });
  addServeFlags(command);
}

export function addServeFlags(command: Command): void {
  command
    .option(
      '--host <ADDRESS>',
      'the address to listen on; any but loopback needs --allow (default: 127.0.0.1)',
    )
    .option('--port <PORT>', 'for NFS and MOUNT; 0 picks a free one (default: 2049)', portNumber)
    .option('--read-only', 'refuse every change')
    .option('--allow <CIDR>', 'let these addresses in, beside loopback (repeatable)', collect)
    .addOption(
      new Option(
        '--squash <MODE>',
        'whose root becomes the anonymous user (default: remote-root)',
      ).choices(['remote-root', 'root', 'all', 'none']),
    )
    .option('--anonymous <UID[:GID]>', 'who squashed callers are (default: 65534)', userAndGroup)
    .option('--insecure', 'believe callers on any source port')
    .option('--portmap', "be found on port 111: serve it, or register with the system's rpcbind")
    .option('--udp', 'answer NFS on UDP beyond loopback too')
    .option('--sync', 'sync each change of names or attributes before the reply')
    .option(
      '--cache-ttl <SECONDS>',
      'cache each source, and see outside changes only this late (default: 0, off)',
      seconds,
    )
    .option(
      '--content <URL>',
      'where a new store keeps its contents: a folder or s3://BUCKET/PREFIX',
    )
    .option('--thread-pool', 'make every call to a host folder on the thread pool, for slow disks')
    .option(
      '--limit <NAME=VALUE>',
      'change one of the limits in docs/reliability.md (repeatable)',
      limit,
    )
    .option('--trace', 'print one decoded line for each call');
}
