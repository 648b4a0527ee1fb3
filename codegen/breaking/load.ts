import { existsSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, isAbsolute, join, relative, resolve, sep } from 'node:path';
import { analyze } from '../analyze.js';
import { Diagnostics, SpecError } from '../diagnostics.js';
import type { Module } from '../model.js';
import type { PreprocessOptions } from '../preprocess/index.js';
import { SourceFiles } from '../source.js';
import type { Warn } from './findings.js';
import { movedIn } from './moved-in.js';
import { sortOldFiles, type OldFiles } from './old-files.js';
import type { Pair } from './slots.js';

type LoadOptions = Omit<PreprocessOptions, 'files'>;

/** Compiles the files of one version. */
class Compiler {
  /** The real paths of the files that `compile` has read, with those that they include. */
  readonly read = new Set<string>();

  constructor(private readonly options: LoadOptions) {}

  compile(paths: readonly string[]): Module[] {
    const files = new SourceFiles((path) => {
      if (existsSync(path)) this.read.add(realpathSync(path));
    });
    return analyze(paths, { ...this.options, files });
  }

  /** Compiles a file by itself or, since it may use their names, with one of the groups of files. */
  tryCompile(path: string, groups: readonly (readonly string[])[]): Module | undefined {
    for (const group of [[], ...groups]) {
      try {
        const modules = new Compiler(this.options).compile([path, ...group]);
        return modules.find(({ source }) => source.path === path);
      } catch (error) {
        if (!(error instanceof SpecError)) throw error;
      }
    }
    return undefined;
  }
}

/**
 * Compiles both versions.
 * @param against The old version: a file, or a folder of .x files.
 * @throws SpecError if either version cannot be read or has errors, or if there is nothing to compare.
 */
export function loadVersions(
  paths: readonly string[],
  against: string,
  { defines, includeDirs }: LoadOptions,
  warn: Warn,
): Pair<Module[]> {
  const newCompiler = new Compiler({ defines, includeDirs });
  const current = newCompiler.compile(paths);
  const isFolder = existsSync(against) && statSync(against).isDirectory();
  const files: OldFiles = isFolder
    ? sortOldFiles(paths, against)
    : { named: [against], gone: [], skipped: new Map(), roots: paths.map((path) => dirname(path)) };
  if (files.named.length + files.gone.length + files.skipped.size === 0) {
    refuse(against, 'this folder has no .x files');
  }
  const copies = copiesOf(includeDirs, files.roots, isFolder ? against : dirname(against));
  const oldCompiler = new Compiler({ defines, includeDirs: [...copies, ...includeDirs] });
  const named = { old: compileOld(oldCompiler, files, against, warn), new: current };

  const oldPaths = named.old.map(({ source }) => source.path);
  const oldGroups = [oldPaths, [...oldPaths, ...files.skipped.keys()]];
  const newGroups = [paths, [...paths, ...files.skipped.values()]];
  const moved = [...files.skipped].flatMap(([oldPath, newPath]) => {
    const skipped = oldCompiler.tryCompile(oldPath, oldGroups);
    if (skipped) return [movedIn(skipped, newCompiler.tryCompile(newPath, newGroups), named)];
    if (!oldCompiler.read.has(realPathOf(oldPath))) {
      warn(oldPath, 'it does not compile, so a definition that moved out of it is not compared');
    }
    return [];
  });
  const old = [...named.old, ...moved];
  if (old.every(({ items }) => items.length === 0)) {
    const names = paths.map((path) => basename(path)).join(' or ');
    refuse(against, `it has no older version of anything in ${names}`);
  }
  for (const path of oldCompiler.read) {
    if (!newCompiler.read.has(path)) continue;
    warn(relative('.', path), 'both versions read this very file, so it is not compared');
  }
  return { old, new: current };
}

/** Compiles the old versions of the named files, and the files that are gone. */
function compileOld(compiler: Compiler, files: OldFiles, folder: string, warn: Warn): Module[] {
  const isNested = (path: string): boolean => dirname(resolve(path)) !== resolve(folder);
  const wanted = [...files.named, ...files.gone.filter((path) => !isNested(path))];
  const nested = files.gone.filter(isNested);
  const others = withDistinctNames([...wanted, ...nested, ...files.skipped.keys()]);
  const compile = (paths: readonly string[]): Module[] => {
    try {
      return compiler.compile(paths);
    } catch (error) {
      if (!(error instanceof SpecError)) throw error;
      // The files may use names from the others.
      const all = compiler.compile(withDistinctNames([...paths, ...others]));
      return all.filter(({ source }) => paths.includes(source.path));
    }
  };
  const modules = compile(wanted);
  // A file in a subfolder may be there only to be included, and then it is compared already.
  const included = new Set(
    modules.flatMap(({ items }) => items.map(({ at }) => resolve(at.source.path))),
  );
  const unseen = nested.filter((path) => !included.has(resolve(path)));
  for (const path of unseen.filter((other) => !others.includes(other))) {
    warn(path, 'another old file has the same name, so this one is not compared');
  }
  const more = unseen.filter((path) => others.includes(path));
  return more.length === 0 ? modules : compile([...wanted, ...more]);
}

/** Files of one name cannot be compiled together, so this keeps the first of each. */
function withDistinctNames(paths: readonly string[]): string[] {
  const names = paths.map((path) => basename(path).toLowerCase());
  return paths.filter((path, index) => names.indexOf(basename(path).toLowerCase()) === index);
}

function realPathOf(path: string): string {
  return existsSync(path) ? realpathSync(path) : path;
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
