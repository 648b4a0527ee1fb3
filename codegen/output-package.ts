// What the generator learns from the package that the output folder is in.
import { existsSync, realpathSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { SpecError } from './diagnostics.js';
import type { ModuleFormat } from './emit/javascript.js';
import type { SourceFiles } from './source.js';

/**
 * The format in which Node loads a `.js` file of this folder, by the nearest `package.json`.
 * @throws SpecError if that file is not JSON.
 */
export function moduleFormatOf(out: string, files: SourceFiles): ModuleFormat {
  for (let folder = realLocation(out); ; folder = dirname(folder)) {
    const file = join(folder, 'package.json');
    const manifest = readManifest(file, files);
    if (manifest instanceof Error) {
      const message = `--js needs the "type" of this file, which is not JSON: ${manifest.message}`;
      throw new SpecError([{ file, line: 0, column: 0, message, excerpt: '' }]);
    }
    if (manifest) return manifest.type === 'module' ? 'module' : 'commonjs';
    if (folder === dirname(folder) || basename(folder) === 'node_modules') return 'commonjs';
  }
}

/** Whether this is nfskit's own `generated/`, whose modules would otherwise import themselves. */
export function holdsShippedModules(out: string, files: SourceFiles): boolean {
  const folder = realLocation(out);
  if (basename(folder) !== 'generated') return false;
  return readManifest(join(folder, '../package.json'), files)?.name === 'nfskit';
}

/** Returns undefined if there is no such file, and an error if it cannot be parsed. */
function readManifest(
  path: string,
  files: SourceFiles,
): { name?: unknown; type?: unknown } | Error | undefined {
  const source = files.read(path);
  if (source instanceof Error) return undefined;
  try {
    return { ...(JSON.parse(source.text) as object) };
  } catch (error) {
    return error as Error;
  }
}

/** Follows symbolic links as Node does, in a path whose last folders may not exist yet. */
function realLocation(path: string): string {
  const absolute = resolve(path);
  if (existsSync(absolute)) return realpathSync(absolute);
  const parent = dirname(absolute);
  return parent === absolute ? absolute : join(realLocation(parent), basename(absolute));
}
