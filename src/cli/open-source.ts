import { existsSync, mkdirSync } from 'node:fs';
import { unescape } from 'node:querystring';
import type { HostFsOptions } from '../backends/host/index.js';
import type { StoreOptions } from '../backends/store/options.js';
import { OptionError } from '../support/errors.js';
import { sourceNameOf } from '../support/source-name.js';
import { redact } from '../support/urls.js';
import type { PathFsOptions } from '../vfs/adapter/options.js';
import { withPathInErrors } from '../vfs/error.js';
import type { FileSystem } from '../vfs/file-system.js';
import { requireDirectory } from '../vfs/file-types.js';

export interface SourceOptions extends HostFsOptions, PathFsOptions {
  /** Create the folder if it does not exist. Default: false. */
  readonly create?: boolean | undefined;
  /** Create the store if it does not exist. Default: false. */
  readonly createStore?: boolean | undefined;
  /** Where a new store keeps file contents: a folder or an S3 URL. */
  readonly content?: string | undefined;
  readonly maxCachedInodes?: number | undefined;
  /** The most bytes that `memory:` holds, or that the changes in `overlay:` may take. */
  readonly maxMemoryBytes?: number | undefined;
  /** How long to cache the source, in seconds. Default: 0, for no cache. */
  readonly cacheTtl?: number | undefined;
  readonly maxCacheBytes?: number | undefined;
}

export const SOURCE_LIMITS: readonly (keyof SourceOptions)[] = [
  'maxOpenFiles',
  'maxIndexedFiles',
  'maxMemoryBytes',
  'maxCacheBytes',
  'maxCachedInodes',
  'maxStagedBytes',
  'maxStagedMemoryBytes',
  'maxBackendCalls',
];

/**
 * The kinds of source that can have write-back, because their openers take the options of `pathFs`.
 * Each has a function that names the storage, and says whether write-back is its default.
 */
const STAGED_KINDS = new Map([
  ['nfs', { nameOf: sourceNameOf, isDefault: false }],
  ['sftp', { nameOf: sourceNameOf, isDefault: false }],
]);

export const WRITE_BACK_KINDS = [...STAGED_KINDS.keys()].map((kind) => `${kind}:`).join(' and ');

/** Opens one kind of source. `rest` is the part of `source` after the first colon. */
type Opener = (
  source: string,
  rest: string,
  options: SourceOptions,
) => FileSystem | Promise<FileSystem>;

const openFolder = async (folder: string, options: SourceOptions): Promise<FileSystem> =>
  (await import('../backends/host/index.js')).hostFs(folder, options);
const openMemory = async ({ maxMemoryBytes }: SourceOptions): Promise<FileSystem> =>
  (await import('../backends/memory/index.js')).memoryFs({ maxBytes: maxMemoryBytes });
const openSqlite: Opener = async (_source, rest, options) =>
  (await import('../backends/store/drivers/sqlite.js')).sqliteFs(...storeArguments(rest, options));
const openPostgres: Opener = async (url, _rest, options) =>
  (await import('../backends/store/drivers/postgres.js')).postgresFs(
    ...storeArguments(url, options),
  );

// Each kind of back end is imported only when it is used, which keeps start-up fast.
const KINDS: Partial<Record<string, Opener>> = {
  memory(source, rest, options) {
    if (rest !== '')
      throw new OptionError(`'${source}' has something after the colon; write just memory:`);
    return openMemory(options);
  },
  overlay: async (_source, folder, options) =>
    (await import('../wrappers/overlay/index.js')).overlayFs(
      await openFolder(folder, options),
      await openMemory(options),
    ),
  sqlite: openSqlite,
  postgres: openPostgres,
  postgresql: openPostgres,
  nfs: async (url, _rest, options) =>
    (await import('../backends/nfs/index.js')).connect(url, options),
  sftp: async (url, _rest, options) =>
    (await import('../backends/sftp/connect.js')).sftpFs(url, options),
};

/**
 * Opens the back end that a SOURCE argument names, such as `overlay:/srv#/www`.
 * @param openBase Opens a source other than a folder, and gets it without its `#/path`.
 */
export async function openSource(
  source: string,
  options: SourceOptions = {},
  openBase = (whole: string): Promise<FileSystem> => openWhole(whole, options),
): Promise<FileSystem> {
  const fs = await open(source, options, openBase);
  if (!options.cacheTtl) return fs;
  const { cached } = await import('../wrappers/cache/index.js');
  return cached(fs, { ttlMs: options.cacheTtl * 1000, maxBytes: options.maxCacheBytes });
}

/** Whether a source is a local folder. A scheme has two letters or more, so `C:` is not one. */
export function isFolder(source: string): boolean {
  const scheme = /^([a-z][a-z\d+]+):/i.exec(source)?.[1]?.toLowerCase();
  return scheme === undefined || (!Object.hasOwn(KINDS, scheme) && existsSync(source));
}

/** What write-back needs to know of a source. */
export interface StageableSource {
  /** The source without its `#/path`. */
  readonly whole: string;
  /** Names the storage, without any secret. */
  readonly sourceName: string;
  readonly isWriteBackDefault: boolean;
}

/** Returns undefined for a kind of source that cannot have write-back. */
export function stageableSourceOf(source: string): StageableSource | undefined {
  if (isFolder(source)) return undefined;
  const { whole, scheme } = partsOf(source);
  const kind = STAGED_KINDS.get(scheme.toLowerCase());
  if (!kind) return undefined;
  // The opener refuses a malformed URL, and says how to write it.
  const sourceName = URL.canParse(whole) ? kind.nameOf(whole) : redact(whole);
  return { whole, sourceName, isWriteBackDefault: kind.isDefault };
}

export function isStore(source: string): boolean {
  return /^(sqlite|postgres|postgresql):/i.test(source);
}

/**
 * Splits `?snapshot=NAME` off a store's location, and returns the arguments that open the store.
 */
function storeArguments(
  location: string,
  { createStore = false, content, maxCachedInodes }: SourceOptions,
): [string, StoreOptions] {
  const [, bare = '', query] = /^(.*?)(?:\?(\w+=.*))?$/s.exec(location) ?? [];
  const parameters = (query?.split('&') ?? []).filter(Boolean);
  const snapshot = parameters.find((parameter) => parameter.startsWith('snapshot='));
  const others = parameters.filter((parameter) => parameter !== snapshot).join('&');
  if (others && !location.startsWith('postgres'))
    throw new OptionError(`sqlite: takes only ?snapshot=NAME, not ?${others}`);
  const name = snapshot && unescape(snapshot.slice('snapshot='.length));
  return [
    others ? `${bare}?${others}` : bare,
    { snapshot: name, create: createStore, content, maxCachedInodes },
  ];
}

function partsOf(source: string): {
  whole: string;
  scheme: string;
  rest: string;
  path: string | undefined;
} {
  const [, whole = '', scheme = '', rest = '', path] =
    /^(([^:]+):(.*?))(?:#(\/.*))?$/s.exec(source) ?? [];
  return { whole, scheme, rest, path };
}

/** Opens a source that is no folder, and has no `#/path`. */
export async function openWhole(whole: string, options: SourceOptions): Promise<FileSystem> {
  const { scheme, rest } = partsOf(whole);
  const opener = Object.hasOwn(KINDS, scheme.toLowerCase())
    ? KINDS[scheme.toLowerCase()]
    : undefined;
  if (!opener) {
    const kinds = Object.keys(KINDS)
      .map((kind) => `${kind}:`)
      .join(', ');
    throw new OptionError(
      `'${redact(whole)}' is not a known kind of source; give a folder, or one of ${kinds}`,
    );
  }
  return opener(whole, rest, options);
}

async function open(
  source: string,
  options: SourceOptions,
  openBase: (whole: string) => Promise<FileSystem>,
): Promise<FileSystem> {
  if (isFolder(source)) {
    if (options.create && !existsSync(source)) mkdirSync(source, { recursive: true });
    return openFolder(source, options);
  }
  const { whole, scheme, path } = partsOf(source);
  const fs = await openBase(whole);
  if (path === undefined) return fs;
  try {
    if (options.create || scheme === 'memory') await fs.mkdir(path, { recursive: true });
    await withPathInErrors(path, async () => requireDirectory(await fs.stat(path)));
    return (await import('../wrappers/subtree.js')).subtree(fs, path);
  } catch (error) {
    await fs.close();
    throw error;
  }
}
