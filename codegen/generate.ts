import { join } from 'node:path';
import { analyze } from './analyze.js';
import { emit } from './emit/index.js';
import { findStale, replaceFiles } from './output.js';
import type { GenerateOptions, GenerateResult } from './options.js';
import type { SourceFiles } from './source.js';

/** Runs the generator once. All input is read through `files`, so that `watch` can track it. */
export async function generateFrom(
  files: SourceFiles,
  paths: readonly string[],
  { out, defines = {}, includeDirs = [], arbitraries, json, check = false }: GenerateOptions,
): Promise<GenerateResult> {
  const output = await emit(analyze(paths, { files, defines, includeDirs }), { arbitraries, json });
  const stale = await findStale(out, output);
  if (!check) await replaceFiles(out, stale);
  return { files: [...output.keys()].map((name) => join(out, name)), changed: [...stale.keys()] };
}
