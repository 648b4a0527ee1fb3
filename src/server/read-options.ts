// Checks what a caller gives to `serve`, `mount` and `reload`, and copies it, so that a later
// change to the caller's objects has no effect.
import type { Export, ExportRules } from '../core/export-rules.js';
import { readLimits, readTlsOptions, SHARED_FLAGS } from '../rpc/server/read-options.js';
import { OptionError } from '../support/errors.js';
import {
  describeValue,
  keysOf,
  pickOptions,
  requireFunction,
  requireObject,
  type OptionNames,
} from '../support/option-names.js';
import type { Backend } from '../vfs/adapter/index.js';
import { DEFAULT_LIMITS } from './configuration.js';
import type { ServeOptions } from './options.js';

const RULES = keysOf<ExportRules>({
  readOnly: true,
  allow: true,
  squash: true,
  anonymous: true,
  sync: true,
  tlsRequired: true,
});

const SERVER_ONLY = keysOf<Omit<ServeOptions, keyof ExportRules>>({
  host: true,
  port: true,
  insecure: true,
  udp: true,
  portmap: true,
  locks: true,
  stateDir: true,
  socket: true,
  tls: true,
  metrics: true,
  accessLog: true,
  services: true,
  authorize: true,
  limits: true,
  onCall: true,
  logger: true,
});

/** Advice for keys that users may try by mistake, such as flags that only the command line has. */
const FLAGS = {
  ...SHARED_FLAGS,
  cacheTtl: 'wrap the back end, as in cached(fs, { ttlMs })',
  content: "give 'content' to the function that opens the store",
  threadPool: 'write hostFs(path, { threadPool: true })',
  writeBack: 'write pathFs(backend, { stagingDir }), or give stagingDir to sftpFs or connect',
  stagingDir: "give 'stagingDir' to pathFs, sftpFs or connect",
  logLevel: "give a 'logger' that has that level",
  trace: "use 'onCall' or 'accessLog'",
  config: 'only the command line reads a configuration file',
  requireTls: "did you mean 'tlsRequired'?",
  isReadOnly: "did you mean 'readOnly'?",
  noLocks: 'write locks: false',
};

export const SERVE_NAMES: OptionNames<keyof ServeOptions> = {
  kind: 'an option of the server',
  known: [...RULES, ...SERVER_ONLY],
  mistaken: FLAGS,
};

export const EXPORT_NAMES: OptionNames<keyof Export> = {
  kind: 'an option of an export',
  known: ['name', 'fs', ...RULES],
  misplaced: {
    names: SERVER_ONLY,
    advice: (name) => `give '${name}' in the options of the whole server`,
  },
  mistaken: { ...FLAGS, limit: "give 'limits' in the options of the whole server" },
};

const METRICS_NAMES: OptionNames<'port' | 'host'> = {
  kind: 'an option of metrics',
  known: ['port', 'host'],
};

/** @param warnings Receives a message for each unknown key, which is ignored. */
export function readOptions(given: ServeOptions, warnings: Set<string>): ServeOptions {
  requireObject('the options', given, '{ port: 2049 }');
  const options = withOwnRules(pickOptions(given, SERVE_NAMES, warnings));
  const { tls, limits, metrics, authorize, onCall } = options;
  requireFunction('authorize', authorize);
  if (onCall) requireFunction('onCall', onCall);
  for (const name of ['insecure', 'udp', 'portmap'] as const) requireSwitch(name, options[name]);
  return {
    ...options,
    ...(tls && { tls: readTlsOptions(tls, warnings) }),
    ...(limits && { limits: readLimits(limits, DEFAULT_LIMITS, warnings) }),
    ...(metrics &&
      typeof metrics === 'object' && { metrics: pickOptions(metrics, METRICS_NAMES, warnings) }),
  };
}

export function readExports(source: Backend | readonly Export[], warnings: Set<string>): Export[] {
  if (!isExportList(source)) return [{ name: '/', fs: source }];
  return source.map((given) => {
    requireObject('an export', given, '{ name, fs }');
    const item = withOwnRules(pickOptions(given, EXPORT_NAMES, warnings));
    if (typeof item.name !== 'string')
      throw new OptionError(`an export needs a name like /photos, not ${describeValue(item.name)}`);
    return item;
  });
}

function isExportList(source: Backend | readonly Export[]): source is readonly Export[] {
  return Array.isArray(source);
}

/** Replaces the rules that are objects with copies. */
function withOwnRules<Rules extends ExportRules>(rules: Rules): Rules {
  const { allow, anonymous } = rules;
  return {
    ...rules,
    ...(allow && { allow: copyOfAllowList(allow) }),
    ...(anonymous && { anonymous: { uid: anonymous.uid, gid: anonymous.gid } }),
  };
}

function copyOfAllowList(allow: unknown): string[] {
  const refuse = (value: unknown): never => {
    throw new OptionError(
      `allow must be an array of strings like ['192.0.2.0/24'], but it has ${describeValue(value)}`,
    );
  };
  if (!Array.isArray(allow) && !(allow instanceof Set)) return refuse(allow);
  return [...(allow as Iterable<unknown>)].map((entry) =>
    typeof entry === 'string' ? entry : refuse(entry),
  );
}

/**
 * These options let more callers in, so refuse a truthy value such as `'false'` that may mean
 * "off".
 */
function requireSwitch(name: string, value: unknown): void {
  const meansOn: unknown[] = [true, 1, 'true', '1'];
  if (value && !meansOn.includes(value))
    throw new OptionError(`${name} must be true or false, not ${describeValue(value)}`);
}
