import { existsSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, relative, sep } from 'node:path';
import { analyze } from '../analyze.js';
import { Diagnostics, SpecError } from '../diagnostics.js';
import type { Module } from '../model.js';
import type { PreprocessOptions } from '../preprocess/index.js';
import { SourceFiles } from '../source.js';
import type { Pair } from './slots.js';

type LoadOptions = Omit<PreprocessOptions, 'files'>;

/**
 * Compiles both versions.
 * @param against The old version: a file, or a folder of .x files.
 * @throws SpecError if either version cannot be read, or has errors.
 */
export function loadVersions(
  paths: readonly string[],
  against: string,
  { defines, includeDirs }: LoadOptions,
): Pair<Module[]> {
  const current = analyze(paths, { files: new SourceFiles(), defines, includeDirs });
  const isFolder = existsSync(against) && statSync(against).isDirectory();
  const newFolders = [...new Set(paths.map((path) => dirname(path)))];
  const copies = copiesOf(includeDirs, newFolders, isFolder ? against : dirname(against));
  const analyzeOld = (oldPaths: readonly string[]): Module[] =>
    analyze(oldPaths, {
      files: new SourceFiles(),
      defines,
      includeDirs: [...copies, ...includeDirs],
    });
  if (!isFolder) return { old: analyzeOld([against]), new: current };

  // A file that still exists, but was not named, has been left out of the check and not removed.
  const named = new Set(paths.map((path) => basename(path)));
  const isLeftOut = (name: string): boolean =>
    !named.has(name) && newFolders.some((folder) => existsSync(join(folder, name)));
  const all = specsIn(against);
  const wanted = all.filter((path) => !isLeftOut(basename(path)));
  if (wanted.length === 0) {
    refuse(against, `it has no older version of ${[...named].join(' or ')}`);
  }
  try {
    return { old: analyzeOld(wanted), new: current };
  } catch (error) {
    if (!(error instanceof SpecError) || wanted.length === all.length) throw error;
    // The old files may use names from those that were left out.
    const old = analyzeOld(all).filter(({ source }) => !isLeftOut(basename(source.path)));
    return { old, new: current };
  }
}

function specsIn(folder: string): string[] {
  const names = readdirSync(folder).filter((name) => /\.x$/i.test(name));
  if (names.length === 0) refuse(folder, 'this folder has no .x files');
  return names.map((name) => join(folder, name));
}

/**
 * The old version's own copies of the include folders that lie among the new files. Without them
 * both versions would include the same new file, and a change to it would go unseen.
 */
function copiesOf(
  includeDirs: readonly string[],
  newFolders: readonly string[],
  oldFolder: string,
): string[] {
  return includeDirs
    .flatMap((includeDir) => newFolders.map((folder) => relative(folder, includeDir)))
    .filter((path) => !isAbsolute(path) && path.split(sep)[0] !== '..')
    .map((path) => join(oldFolder, path));
}

function refuse(path: string, message: string): void {
  const diagnostics = new Diagnostics();
  diagnostics.reportFile(path, message);
  diagnostics.throwIfAny();
}
