// `nfskit/codegen`: the compiler from .x files to TypeScript.
import { generateFrom } from './generate.js';
import type { GenerateOptions, GenerateResult } from './options.js';
import { SourceFiles } from './source.js';

export { SpecError, type Diagnostic } from './diagnostics.js';
export type { GenerateOptions, GenerateResult } from './options.js';
export { watch } from './watch.js';

/**
 * Compiles each .x file into one TypeScript module. The files may use each other's names.
 * @throws SpecError if the input has errors. Nothing is written in that case.
 * @throws RangeError if `importExtension` is not valid.
 */
export function generate(
  paths: readonly string[],
  options: GenerateOptions,
): Promise<GenerateResult> {
  return generateFrom(new SourceFiles(), paths, options);
}
