import { join } from 'node:path';
import { analyze } from './analyze.js';
import { emit } from './emit/index.js';
import { checkOptions, type GenerateOptions, type GenerateResult } from './options.js';
import { findLeftovers, findStale, removeLeftovers, replaceFiles } from './output.js';
import { holdsShippedModules, moduleFormatOf } from './output-package.js';
import type { SourceFiles } from './source.js';

const LEFTOVER =
  'an earlier run wrote this file, but this run does not; delete it, or run with --prune';

/** Runs the generator once. All input is read through `files`, so that `watch` can track it. */
export async function generateFrom(
  files: SourceFiles,
  paths: readonly string[],
  options: GenerateOptions,
): Promise<GenerateResult> {
  checkOptions(options);
  const { out, defines = {}, includeDirs = [], onWarning, prune = false } = options;
  const importShipped = !options.standalone && !holdsShippedModules(out, files);
  const modules = analyze(paths, { files, defines, includeDirs, onWarning, importShipped });
  const javaScript = options.js ? moduleFormatOf(out, files) : undefined;
  const output = await emit(modules, { ...options, javaScript });

  const stale = await findStale(out, output);
  const leftovers = await findLeftovers(out, output);
  const pruned = prune ? leftovers : [];
  if (!options.check) {
    await replaceFiles(out, stale);
    await removeLeftovers(out, pruned);
  }
  if (!prune) {
    for (const file of leftovers) {
      onWarning?.({ file, line: 0, column: 0, message: LEFTOVER, excerpt: '' });
    }
  }
  return {
    files: [...output.keys()].map((name) => join(out, name)),
    changed: [...stale.keys(), ...pruned],
  };
}
