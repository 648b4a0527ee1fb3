// Checks and copies the options that an RPC server and an NFS server have in common.
import {
  keysOf,
  pickOptions,
  requireObject,
  type OptionNames,
} from '../../support/option-names.js';
import type { TlsOptions } from './options.js';

/**
 * Advice for names that users mistake for options, mostly because a command-line flag has that
 * name.
 */
export const SHARED_FLAGS = {
  tlsCert: "write tls: { cert, key }, with the files' contents",
  tlsKey: "write tls: { cert, key }, with the files' contents",
  tlsCa: "write tls: { cert, key, ca }, with the files' contents",
  tlsPort: 'write tls: { cert, key, port }',
  cert: 'write tls: { cert, key }',
  ca: 'write tls: { cert, key, ca }',
  limit: "did you mean 'limits'?",
};

const REQUIRED_ADVICE = "give 'tlsRequired' to serve() beside tls, or use admit with serveRpc()";

const TLS_NAMES: OptionNames<keyof TlsOptions> = {
  kind: 'an option of tls',
  known: keysOf<TlsOptions>({ cert: true, key: true, ca: true, port: true }),
  mistaken: {
    tlsCert: "did you mean 'cert'?",
    tlsKey: "did you mean 'key'?",
    tlsCa: "did you mean 'ca'?",
    tlsPort: "did you mean 'port'?",
    tlsRequired: REQUIRED_ADVICE,
    required: REQUIRED_ADVICE,
  },
};

/**
 * Checks and copies the TLS options. Buffers are copied too, since a careful caller wipes its key
 * after use.
 */
export function readTlsOptions(given: TlsOptions, warnings: Set<string>): TlsOptions {
  requireObject('tls', given, '{ cert, key }');
  const { cert, key, ca, port } = pickOptions(given, TLS_NAMES, warnings);
  return { cert: copyOf(cert), key: copyOf(key), ca: ca && copyOf(ca), port };
}

export function readLimits<Limits extends object>(
  given: Partial<Limits>,
  defaults: Limits,
  warnings: Set<string>,
): Partial<Limits> {
  requireObject('limits', given, '{ maxConnections: 100 }');
  const known = Object.keys(defaults) as (keyof Limits & string)[];
  return pickOptions<Partial<Limits>>(given, { kind: 'a limit of the server', known }, warnings);
}

function copyOf(pem: string | Buffer): string | Buffer {
  return pem instanceof Uint8Array ? Buffer.from(pem) : pem;
}
