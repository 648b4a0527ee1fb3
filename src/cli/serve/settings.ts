// The flags, the configuration file, and the options that they make together.
import { readFileSync } from 'node:fs';
import type { Export, ExportRules } from '../../core/export-rules.js';
import { DEFAULT_LIMITS } from '../../server/configuration.js';
import type { ServeOptions } from '../../server/options.js';
import { EXPORT_NAMES, SERVE_NAMES } from '../../server/read-options.js';
import { messageOf, OptionError } from '../../support/errors.js';
import type { Logger } from '../../support/logger.js';
import { standardError } from '../line-writer.js';
import { SOURCE_LIMITS } from '../open-source.js';
import { traceLine } from './trace.js';

/** The first descriptor that systemd passes, by sd_listen_fds(3). */
const FIRST_PASSED_FD = 3;

export interface SourceSettings {
  readonly cacheTtl?: number;
  readonly content?: string;
  readonly threadPool?: boolean;
}

export interface WantedExport extends ExportRules, SourceSettings {
  readonly name: string;
  readonly source: string;
}

/** Each is a flag, and a key of the configuration file. */
export interface Settings
  extends
    ExportRules,
    SourceSettings,
    Pick<
      ServeOptions,
      'host' | 'port' | 'insecure' | 'portmap' | 'udp' | 'locks' | 'stateDir' | 'accessLog'
    > {
  readonly exports?: readonly WantedExport[];
  readonly limits?: Readonly<Record<string, number>>;
  readonly tlsCert?: string;
  readonly tlsKey?: string;
  readonly tlsCa?: string;
  readonly tlsPort?: number;
  readonly metrics?: { readonly port: number; readonly host?: string | undefined };
  readonly logLevel?: string;
  readonly trace?: boolean;
}

export interface ServeFlags extends Omit<Settings, 'exports' | 'limits'> {
  readonly config?: string;
  readonly limit?: Readonly<Record<string, number>>;
}

export const LIMIT_NAMES: readonly string[] = [...Object.keys(DEFAULT_LIMITS), ...SOURCE_LIMITS];

/** Flags win over the file, and over its exports' own rules. So do sources, over its exports of their names. */
export async function settingsOf(
  given: readonly WantedExport[],
  { config, limit = {}, ...flags }: ServeFlags,
): Promise<Settings & { exports: WantedExport[] }> {
  const unknown = Object.keys(limit).find((name) => !LIMIT_NAMES.includes(name));
  if (unknown)
    throw new OptionError(
      `there is no limit named ${unknown}; use one of ${LIMIT_NAMES.join(', ')}`,
    );
  const file = config === undefined ? {} : (await import('./config.js')).readConfig(config);
  const kept = (file.exports ?? []).filter(
    ({ name }) => !given.some((other) => other.name === name),
  );
  const exports = [...kept, ...given].map((wanted) => ({ ...wanted, ...flags }));
  if (exports.length === 0)
    throw new OptionError('there is nothing to serve; give a SOURCE, such as a folder or memory:');
  return { ...file, ...flags, limits: { ...file.limits, ...limit }, exports };
}

export function optionsOf(settings: Settings, logger: Logger): ServeOptions {
  const { LISTEN_PID, LISTEN_FDS } = process.env;
  return {
    ...only(settings, SERVE_NAMES.known),
    limits: only(settings.limits ?? {}, Object.keys(DEFAULT_LIMITS)),
    socket:
      LISTEN_PID === `${process.pid}` && Number(LISTEN_FDS) > 0
        ? { fd: FIRST_PASSED_FD }
        : undefined,
    tls: tlsOf(settings),
    logger,
    onCall: settings.trace ? (event) => standardError.write(`${traceLine(event)}\n`) : undefined,
  };
}

/** An opened source without the settings that only the command line knows. */
export function exportOf(opened: Export): Export {
  return { ...only(opened, EXPORT_NAMES.known), name: opened.name, fs: opened.fs };
}

function only<T extends object>(settings: T, names: readonly string[]): Partial<T> {
  const entries = Object.entries(settings).filter(([name]) => names.includes(name));
  return Object.fromEntries(entries) as Partial<T>;
}

function tlsOf({ tlsCert, tlsKey, tlsCa, tlsPort }: Settings): ServeOptions['tls'] {
  if ([tlsCert, tlsKey, tlsCa, tlsPort].every((value) => value === undefined)) return undefined;
  if (tlsCert === undefined || tlsKey === undefined)
    throw new OptionError('TLS needs both --tls-cert and --tls-key');
  const read = (path: string): Buffer => {
    try {
      return readFileSync(path);
    } catch (cause) {
      throw new OptionError(`cannot read '${path}', for TLS: ${messageOf(cause)}`, { cause });
    }
  };
  return {
    cert: read(tlsCert),
    key: read(tlsKey),
    ca: tlsCa === undefined ? undefined : read(tlsCa),
    port: tlsPort,
  };
}
