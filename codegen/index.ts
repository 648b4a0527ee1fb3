// `nfskit/codegen`: the compiler from .x files to TypeScript.
import { generateFrom } from './generate.js';
import type { GenerateOptions, GenerateResult } from './options.js';
import { SourceFiles } from './source.js';

export { SpecError, type Diagnostic } from './diagnostics.js';
export type { GenerateOptions, GenerateResult } from './options.js';
export { watch } from './watch.js';

/**
 * Compiles .x files, which see each other's names, into one TypeScript module each.
 * @throws SpecError with every fault in the input. Nothing is written then.
 */
export function generate(
  paths: readonly string[],
  options: GenerateOptions,
): Promise<GenerateResult> {
  return generateFrom(new SourceFiles(), paths, options);
}
