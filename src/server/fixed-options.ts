// The options that decide which sockets are open, and so cannot change in a reload.
import { isIP } from 'node:net';
import { resolve } from 'node:path';
import { defaultStateDir } from '../core/locks/state-file.js';
import { addressBytes, unmap } from '../support/addresses.js';
import { OptionError } from '../support/errors.js';
import { DEFAULT_HOST, NFS_PORT, withoutBrackets } from './configuration.js';
import type { ServeOptions } from './options.js';

/**
 * Each function normalizes one option, so that two ways to write the same setting compare equal.
 */
const FIXED = {
  host: ({ host }) => hostKeyOf(host),
  port: ({ port }) => port ?? NFS_PORT,
  portmap: ({ portmap }) => Boolean(portmap),
  locks: ({ locks }) => locks !== false,
  stateDir: ({ stateDir }) => resolve(stateDir ?? defaultStateDir()),
  metrics: ({ metrics }) => (endpointOf(metrics) ? 'served' : Boolean(metrics)),
  "metrics' host": ({ metrics }) => hostKeyOf(endpointOf(metrics)?.host),
  "metrics' port": ({ metrics }) => endpointOf(metrics)?.port,
  tls: ({ tls }) => Boolean(tls),
  "tls's port": ({ tls }) => tls?.port,
} satisfies Record<string, (options: ServeOptions) => unknown>;

/**
 * Throws if a reload would change one of the fixed options.
 * @param asked The options that the server was started with.
 * @param bound Those options with the addresses and ports that the server actually bound.
 */
export function requireSameSockets(
  asked: ServeOptions,
  bound: ServeOptions,
  next: ServeOptions,
): void {
  for (const [name, read] of Object.entries(FIXED)) {
    // The default folder is looked up only if needed: that fails for a user who has no home.
    if (name === 'stateDir' && next.stateDir === asked.stateDir) continue;
    if (read(next) !== read(asked) && read(next) !== read(bound))
      throw new OptionError(
        `${name} cannot change while the server runs; give the value that it started with, or restart it`,
      );
  }
}

function endpointOf(
  metrics: ServeOptions['metrics'],
): { readonly port: number; readonly host?: string | undefined } | undefined {
  return typeof metrics === 'object' ? metrics : undefined;
}

function hostKeyOf(host: string | undefined): string {
  const bare = unmap(withoutBrackets(host ?? DEFAULT_HOST));
  return isIP(bare) && !bare.includes('%') ? addressBytes(bare).join('.') : bare;
}
