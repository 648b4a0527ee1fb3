import { Option, type Command } from 'commander';
import {
  collect,
  CONTENT_HELP,
  hostAndPort,
  limit,
  portNumber,
  seconds,
  SOURCE_HELP,
  userAndGroup,
} from '../arguments.js';
import type { ServeFlags } from './settings.js';

export function addServeCommand(program: Command): void {
  const command = program
    .command('serve')
    .description('serve folders or other sources over NFSv3')
    .argument(
      '[SOURCE...]',
      `${SOURCE_HELP}; write /NAME=SOURCE to export it as /NAME instead of /`,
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
      'the address to listen on; an address other than loopback also needs --allow (default: 127.0.0.1)',
    )
    .option(
      '--port <PORT>',
      'the port for NFS and MOUNT; 0 picks a free port (default: 2049)',
      portNumber,
    )
    .option('--read-only', 'refuse every change')
    .option(
      '--allow <CIDR>',
      'accept clients from this address or range, as well as from loopback (repeatable)',
      collect,
    )
    .addOption(
      new Option(
        '--squash <MODE>',
        'which callers are mapped to the anonymous user; remote-root means root on other machines (default: remote-root)',
      ).choices(['remote-root', 'root', 'all', 'none']),
    )
    .option(
      '--anonymous <UID[:GID]>',
      'the uid and gid of the anonymous user (default: 65534)',
      userAndGroup,
    )
    .option(
      '--insecure',
      'accept calls from unprivileged source ports, which lets any user of a client claim any uid',
    )
    .option(
      '--portmap',
      'let clients find the server through port 111: register with rpcbind, or run a portmapper if there is none',
    )
    .option('--udp', 'accept NFS over UDP from other machines, not only from loopback')
    .option('--sync', 'flush each change of names or attributes to disk before replying')
    .option(
      '--cache-ttl <SECONDS>',
      'cache each source; changes made outside nfskit can take this long to show (default: 0, no cache)',
      seconds,
    )
    .option(
      '--write-back',
      'stage the changes to nfs:// and sftp:// sources below --state-dir, and upload them in the background',
    )
    .option('--no-write-back', 'acknowledge a change only when the source has it (default)')
    .option('--content <URL>', CONTENT_HELP)
    .option(
      '--thread-pool',
      'access local folders only on the thread pool, so a slow disk cannot block the server',
    )
    .option(
      '--limit <NAME=VALUE>',
      'set a limit, such as maxConnections=100; docs/reliability.md lists them (repeatable)',
      limit,
    )
    .option(
      '--metrics <[HOST:]PORT>',
      'serve /metrics and /healthz over HTTP (default host: 127.0.0.1)',
      hostAndPort,
    )
    .addOption(
      new Option('--log-level <LEVEL>', 'the lowest level to log (default: info)').choices([
        'debug',
        'info',
        'warn',
        'error',
        'silent',
      ]),
    )
    .option('--access-log', 'log a line for each call')
    .option('--trace', 'print each call with its decoded arguments and its status')
    .option('--config <FILE>', 'read settings from a JSON file; flags override the file')
    .option('--locks', 'run a lock manager if --portmap is given (default)')
    .option('--no-locks', 'do not run a lock manager')
    .option(
      '--state-dir <DIR>',
      "where to keep what outlasts a restart: staged files, and which clients hold locks (default: the system's state folder)",
    )
    .option('--tls-cert <FILE>', 'offer TLS with this PEM certificate')
    .option('--tls-key <FILE>', "the certificate's private key")
    .option('--tls-ca <FILE>', 'require TLS clients to have a certificate from this CA')
    .option(
      '--tls-port <PORT>',
      'also listen on this port for connections that start with TLS, as from stunnel',
      portNumber,
    )
    .option('--tls-required', 'refuse NFS calls that do not use TLS');
}
