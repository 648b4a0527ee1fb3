import { existsSync, mkdirSync } from 'node:fs';
import { OptionError } from '../support/errors.js';
import { redact } from '../support/urls.js';
import { naming } from '../vfs/error.js';
import type { FileSystem } from '../vfs/file-system.js';
import { requireDirectory } from '../vfs/rules.js';
import { cached } from './cache/index.js';
import { hostFs, type HostFsOptions } from './host/index.js';
import { memoryFs } from './memory/index.js';

export interface SourceOptions extends HostFsOptions {
  /** Make the folder if it is missing. Default: false. */
  readonly create?: boolean | undefined;
  /** The size of `memory:`, and of the changes in `overlay:`. */
  readonly maxMemoryBytes?: number | undefined;
  /** In seconds. Default: 0, for no cache. */
  readonly cacheTtl?: number | undefined;
  readonly maxCacheBytes?: number | undefined;
}

export const SOURCE_LIMITS: readonly (keyof SourceOptions)[] = [
  'maxOpenFiles',
  'maxIndexedFiles',
  'maxMemoryBytes',
  'maxCacheBytes',
];

type Opener = (
  source: string,
  rest: string,
  options: SourceOptions,
) => FileSystem | Promise<FileSystem>;

// Each kind is loaded only when it is asked for, which keeps the start quick.
const KINDS: Partial<Record<string, Opener>> = {
  memory(source, rest, { maxMemoryBytes }) {
    if (rest !== '')
      throw new OptionError(`'${source}' has something after the colon; write just memory:`);
    return memoryFs({ maxBytes: maxMemoryBytes });
  },
  overlay: async (_source, folder, options) =>
    (await import('./overlay/index.js')).overlayFs(
      hostFs(folder, options),
      memoryFs({ maxBytes: options.maxMemoryBytes }),
    ),
  nfs: async (url, _rest, options) => (await import('./nfs/index.js')).connect(url, options),
  sftp: async (url, _rest, options) => (await import('./sftp/connect.js')).sftpFs(url, options),
};

/** Opens a back end from the form that the command line takes, such as `overlay:/srv#/www`. */
export async function openSource(source: string, options: SourceOptions = {}): Promise<FileSystem> {
  const fs = await open(source, options);
  return options.cacheTtl
    ? cached(fs, { ttlMs: options.cacheTtl * 1000, maxBytes: options.maxCacheBytes })
    : fs;
}

/** Whether a source is a plain folder of this machine. A drive letter is no scheme. */
export function isFolder(source: string): boolean {
  const scheme = /^([a-z][a-z\d+]+):/i.exec(source)?.[1]?.toLowerCase();
  return scheme === undefined || (!Object.hasOwn(KINDS, scheme) && existsSync(source));
}

async function open(source: string, options: SourceOptions): Promise<FileSystem> {
  if (isFolder(source)) {
    if (options.create && !existsSync(source)) mkdirSync(source, { recursive: true });
    return hostFs(source, options);
  }
  const [, whole = '', scheme = '', rest = '', path] =
    /^(([^:]+):(.*?))(?:#(\/.*))?$/s.exec(source) ?? [];
  const opener = Object.hasOwn(KINDS, scheme.toLowerCase())
    ? KINDS[scheme.toLowerCase()]
    : undefined;
  if (!opener) {
    const kinds = Object.keys(KINDS)
      .map((kind) => `${kind}:`)
      .join(', ');
    throw new OptionError(
      `'${redact(source)}' is not a known kind of source; give a folder, or one of ${kinds}`,
    );
  }
  const fs = await opener(whole, rest, options);
  if (path === undefined) return fs;
  try {
    if (options.create || scheme === 'memory') await fs.mkdir(path, { recursive: true });
    await naming(path, async () => requireDirectory(await fs.stat(path)));
    return (await import('./wrappers/subtree.js')).subtree(fs, path);
  } catch (error) {
    await fs.close();
    throw error;
  }
}
