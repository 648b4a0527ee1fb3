// Turns a user's options into the configuration that `core/` runs under.
import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import type { Export } from '../core/export-rules.js';
import { ExportTable } from '../core/exports.js';
import { DEFAULT_FILE_SERVICE_LIMITS } from '../core/limits.js';
import type { Configuration } from '../core/settings.js';
import { listenError } from '../rpc/server/listen-error.js';
import { DEFAULT_RPC_LIMITS } from '../rpc/server/options.js';
import { isLoopback, unmap } from '../support/addresses.js';
import { OptionError } from '../support/errors.js';
import { withDefaults } from '../support/settings.js';
import type { Limits, ServeOptions } from './options.js';

export const DEFAULT_HOST = '127.0.0.1';
export const NFS_PORT = 2049;

export const DEFAULT_LIMITS: Limits = { ...DEFAULT_RPC_LIMITS, ...DEFAULT_FILE_SERVICE_LIMITS };

/** @throws OptionError if the exports or the options cannot be used. */
export function configurationOf(given: readonly Export[], options: ServeOptions): Configuration {
  const exports = new ExportTable(given, options);
  if (!options.tls && exports.entries.some(({ tlsRequired }) => tlsRequired))
    throw new OptionError(
      'TLS is required, but there is no certificate; give --tls-cert and --tls-key',
    );
  const limits = withDefaults(DEFAULT_LIMITS, options.limits);
  return {
    exports,
    // A larger offset would not be exact as a JavaScript number.
    limits: { ...limits, maxFileBytes: Math.min(limits.maxFileBytes, Number.MAX_SAFE_INTEGER) },
    trustsAnyPort: Boolean(options.insecure),
    allowsRemoteUdp: Boolean(options.udp),
    authorize: options.authorize,
    logger: options.logger,
  };
}

export function requireAllowList(host: string, exports: ExportTable): void {
  if (!isLoopback(host) && exports.entries.every(({ allow }) => allow.entries.length === 0))
    throw new OptionError(
      `other machines can reach ${host}, but none is allowed; say which may mount, as in --allow 192.0.2.0/24, or in the library allow: ['192.0.2.0/24']`,
    );
}

export function withoutBrackets(host: string): string {
  return host.replace(/^\[(.*)\]$/, '$1');
}

/** Resolves the address to listen on. If a name has IPv4 and IPv6 addresses, IPv4 is used. */
export async function addressOf(host: string, port: number): Promise<string> {
  const bare = withoutBrackets(host);
  if (isIP(bare)) return unmap(bare);
  if (host === '') throw new OptionError('the host is empty; give an address');
  try {
    const [first] = (await lookup(host, { all: true })).sort((a, b) => a.family - b.family);
    return first?.address ?? host;
  } catch (error) {
    throw listenError(error, { address: host, port });
  }
}
