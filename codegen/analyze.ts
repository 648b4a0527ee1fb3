import { basename } from 'node:path';
import { check, type ParsedFile } from './check/index.js';
import { Diagnostics } from './diagnostics.js';
import type { Module } from './model.js';
import { parseSpecification } from './parse/index.js';
import { preprocess, type PreprocessOptions } from './preprocess/index.js';
import type { Source } from './source.js';

/**
 * Reads, preprocesses, parses and checks files that are named together.
 * @throws SpecError with every fault that was found.
 */
export function analyze(
  inputs: readonly (string | Source)[],
  options: PreprocessOptions,
): Module[] {
  const diagnostics = new Diagnostics();
  const sources = new Map<string, Source>();
  for (const input of inputs) {
    const path = typeof input === 'string' ? input : input.path;
    const source = typeof input === 'string' ? options.files.read(input) : input;
    const name = moduleName(path);
    // Lower case, because the output must also survive a disk that ignores case.
    const rival = sources.get(name.toLowerCase());
    if (source instanceof Error) diagnostics.reportFile(path, `cannot read it: ${source.message}`);
    else if (!rival) sources.set(name.toLowerCase(), source);
    else if (rival !== source) {
      diagnostics.reportFile(path, `it and ${rival.path} would both become ${name}.ts; rename one`);
    }
  }
  // Without all the files, each of their names would be one more error.
  diagnostics.throwIfAny();

  // In a fixed order, so that the order of the arguments does not change the output.
  const files = [...sources]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([, source]): ParsedFile => {
      const { tokens, cDefines } = preprocess(source, options, diagnostics);
      return {
        name: moduleName(source.path),
        source,
        cDefines,
        ...parseSpecification(tokens, diagnostics),
      };
    });
  const modules = check(files, diagnostics);
  diagnostics.throwIfAny();
  return modules;
}

function moduleName(path: string): string {
  return basename(path)
    .replace(/(?<=.)\.[^.]*$/, '')
    .replace(/[^\p{L}\p{N}_. +-]/gu, '_');
}
