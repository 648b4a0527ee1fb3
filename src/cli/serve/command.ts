import { Option, type Command } from 'commander';
import { collect, hostAndPort, limit, portNumber, seconds, userAndGroup } from '../arguments.js';
import type { ServeFlags } from './settings.js';

export function addServeCommand(program: Command): void {
  const command = program
    .command('serve')
    .description('serve folders or other sources over NFSv3')
    .argument(
      '[SOURCE...]',
      'a folder, memory:, overlay:FOLDER, sqlite:FILE, postgres://..., nfs://... or sftp://...; name each as /NAME=SOURCE, or it is exported as /',
    )
    .action(async (sources: string[], flags: ServeFlags) => {
      const { runServe } = await import('./run.js');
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
    .option(
      '--metrics <[HOST:]PORT>',
      'serve /metrics and /healthz, on loopback unless given a host',
      hostAndPort,
    )
    .addOption(
      new Option('--log-level <LEVEL>', 'what to log (default: info)').choices([
        'debug',
        'info',
        'warn',
        'error',
        'silent',
      ]),
    )
    .option('--access-log', 'log a line for each call')
    .option('--trace', 'print one decoded line for each call')
    .option('--config <FILE>', 'read settings from JSON; flags win')
    .option('--locks', 'with --portmap: run a lock manager (default)')
    .option('--no-locks', 'run none')
    .option(
      '--state-dir <DIR>',
      "where lock holders are recorded (default: the system's place for state)",
    )
    .option('--tls-cert <FILE>', 'offer TLS, with this certificate')
    .option('--tls-key <FILE>', "the certificate's key")
    .option('--tls-ca <FILE>', 'TLS clients must have a certificate from this CA')
    .option('--tls-port <PORT>', 'a second port for plain TLS, as stunnel speaks it', portNumber)
    .option('--tls-required', 'refuse NFS calls in clear');
}
