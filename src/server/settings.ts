// From a caller's options to checked settings.
import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import { ExportTable } from '../core/exports.js';
import { listenError } from '../rpc/server/listen-error.js';
import { DEFAULT_RPC_LIMITS } from '../rpc/server/options.js';
import { isLoopback, unmap } from '../support/addresses.js';
import { OptionError } from '../support/errors.js';
import { withDefaults } from '../support/settings.js';
import type { Export, Limits, ServeOptions } from './options.js';

export const DEFAULT_HOST = '127.0.0.1';
export const NFS_PORT = 2049;

export const DEFAULT_LIMITS: Limits = {
  ...DEFAULT_RPC_LIMITS,
  maxFileBytes: Number.MAX_SAFE_INTEGER,
  backendTimeoutMs: 120_000,
  maxMountsPerSecondPerAddress: Infinity,
  maxListingsPerSecondPerAddress: Infinity,
  maxLocksPerClient: 200_000,
  maxWaitersPerClient: 1024,
  lockGraceMs: 45_000,
};

export function limitsOf(options: ServeOptions): Limits {
  const given = withDefaults(DEFAULT_LIMITS, options.limits);
  return { ...given, maxFileBytes: Math.min(given.maxFileBytes, DEFAULT_LIMITS.maxFileBytes) };
}

export function exportsOf(given: readonly Export[], options: ServeOptions): ExportTable {
  const exports = new ExportTable(given, options);
  if (!options.tls && exports.entries.some(({ tlsRequired }) => tlsRequired))
    throw new OptionError(
      'TLS is required, but there is no certificate; give --tls-cert and --tls-key',
    );
  return exports;
}

export function requireAllowList(host: string, exports: ExportTable): void {
  if (!isLoopback(host) && exports.entries.every(({ allow }) => allow.entries.length === 0))
    throw new OptionError(
      `other machines can reach ${host}, but none is allowed; say which may mount, as in --allow 192.0.2.0/24`,
    );
}

export function withoutBrackets(host: string): string {
  return host.replace(/^\[(.*)\]$/, '$1');
}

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
