// Merges the flags with the configuration file, and turns the result into the options of `serve`.
import { readFileSync } from 'node:fs';
import type { Export } from '../../core/export-rules.js';
import { DEFAULT_LIMITS } from '../../server/configuration.js';
import type { ServeOptions } from '../../server/options.js';
import { EXPORT_NAMES, SERVE_NAMES } from '../../server/read-options.js';
import { messageOf, OptionError } from '../../support/errors.js';
import type { Logger } from '../../support/logger.js';
import { standardError } from '../line-writer.js';
import { SOURCE_LIMITS } from '../open-source.js';
import type { ServeFlags, ServeSettings, ExportSettings } from './settings.js';
import { traceLine } from './trace.js';

/** The first file descriptor that systemd passes for socket activation. See sd_listen_fds(3). */
const FIRST_PASSED_FD = 3;

export const LIMIT_NAMES: readonly string[] = [...Object.keys(DEFAULT_LIMITS), ...SOURCE_LIMITS];

/**
 * Merges the command line with the configuration file. A flag overrides both the file's general
 * settings and the rules of its exports. A source on the command line replaces the file's export of
 * the same name.
 */
export async function settingsOf(
  given: readonly ExportSettings[],
  { config, limit = {}, ...flags }: ServeFlags,
): Promise<ServeSettings & { exports: ExportSettings[] }> {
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

export function optionsOf(settings: ServeSettings, logger: Logger): ServeOptions {
  const { LISTEN_PID, LISTEN_FDS } = process.env;
  return {
    ...pick(settings, SERVE_NAMES.known),
    limits: pick(settings.limits ?? {}, Object.keys(DEFAULT_LIMITS)),
    socket:
      LISTEN_PID === `${process.pid}` && Number(LISTEN_FDS) > 0
        ? { fd: FIRST_PASSED_FD }
        : undefined,
    tls: tlsOf(settings),
    logger,
    onCall: settings.trace ? (event) => standardError.write(`${traceLine(event)}\n`) : undefined,
  };
}

/**
 * Strips an opened export of the fields that only the command line uses, which `serve` does not
 * know.
 */
export function exportOf(opened: Export): Export {
  return { ...pick(opened, EXPORT_NAMES.known), name: opened.name, fs: opened.fs };
}

function pick<T extends object>(settings: T, names: readonly string[]): Partial<T> {
  const entries = Object.entries(settings).filter(([name]) => names.includes(name));
  return Object.fromEntries(entries) as Partial<T>;
}

function tlsOf({ tlsCert, tlsKey, tlsCa, tlsPort }: ServeSettings): ServeOptions['tls'] {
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
