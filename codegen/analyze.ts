import { basename } from 'node:path';
import { check, type ParsedFile } from './check/index.js';
import { findNumberClashes } from './check/program-numbers.js';
import { Diagnostics, type Diagnostic } from './diagnostics.js';
import type { Module } from './model.js';
import { parseSpecification } from './parse/index.js';
import { preprocess, type PreprocessOptions } from './preprocess/index.js';
import { shareItems } from './share/index.js';
import { isShippedSpec, shippedSpecPaths } from './share/shipped.js';
import { SourceFiles, type Source } from './source.js';

export interface AnalyzeOptions extends PreprocessOptions {
  /** Hears of each problem that does not stop the run. */
  readonly onWarning?: ((warning: Diagnostic) => void) | undefined;
  /** Whether the output may import `nfskit/generated/*` in place of a copy of a shipped spec. */
  readonly importShipped?: boolean | undefined;
}

/**
 * Reads, preprocesses, parses and checks a set of .x files, which may use each other's names.
 * @throws SpecError with every error that was found.
 */
export function analyze(inputs: readonly (string | Source)[], options: AnalyzeOptions): Module[] {
  const diagnostics = new Diagnostics();
  const sources = new Map<string, Source>();
  for (const input of inputs) {
    const path = typeof input === 'string' ? input : input.path;
    const source = typeof input === 'string' ? options.files.read(input) : input;
    const name = moduleName(path);
    // Names are compared in lower case, because the output may go to a case-insensitive disk.
    const sameName = sources.get(name.toLowerCase());
    if (source instanceof Error) {
      diagnostics.reportFile(path, `cannot read it: ${source.message}`);
    } else if (!sameName) {
      sources.set(name.toLowerCase(), source);
    } else if (sameName !== source) {
      const message = `it and ${sameName.path} would both become ${name}.ts; rename one`;
      diagnostics.reportFile(path, message);
    }
  }
  // Stop here if a file is missing. Otherwise each use of a name from it would be reported too.
  diagnostics.throwIfAny();

  // The files are sorted, so that the order of the arguments does not change the output.
  const files = [...sources]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([, source]): ParsedFile => {
      const { tokens, cDefines, includes } = preprocess(source, options, diagnostics);
      return {
        name: moduleName(source.path),
        source,
        cDefines,
        includes,
        ...parseSpecification(tokens, diagnostics),
      };
    });
  const modules = check(files, diagnostics);
  diagnostics.throwIfAny();
  for (const warning of findNumberClashes(modules)) options.onWarning?.(warning);

  const includes = new Map(files.map((file) => [file.source, file.includes]));
  const allSources = new Set(files.flatMap((file) => [file.source, ...file.includes]));
  const shippedSpecs = options.importShipped ? [...allSources].filter(isShippedSpec) : [];
  shareItems(modules, includes, shippedModulesOf(shippedSpecs));
  return modules;
}

/** Finds the module that nfskit ships for each of the given copies of its specs. */
function shippedModulesOf(specs: readonly Source[]): Map<Source, Module> {
  const found = new Map<Source, Module>();
  if (specs.length === 0) return found;
  // The shipped modules were compiled together, and without the user's macros.
  const options = { files: new SourceFiles(), defines: {}, includeDirs: [] };
  for (const module of analyze(shippedSpecPaths(), options)) {
    module.shipped = true;
    for (const spec of specs) if (moduleName(spec.path) === module.name) found.set(spec, module);
  }
  return found;
}

function moduleName(path: string): string {
  return basename(path)
    .replace(/(?<=.)\.[^.]*$/, '')
    .replace(/[^\p{L}\p{N}_. +-]/gu, '_');
}
