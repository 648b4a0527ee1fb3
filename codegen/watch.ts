import { statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { generateFrom } from './generate.js';
import { checkOptions, type GenerateOptions, type GenerateResult } from './options.js';
import { SourceFiles } from './source.js';

// The files are polled, because change events do not arrive on NFS, or after an editor has saved a
// file by renaming another over it.
const POLL_MS = 150;

/**
 * Runs `generate` now, and again whenever an input file or an included file changes. It yields the
 * result of each run, or the error of a run that failed. It ends when `options.signal` aborts.
 */
export async function* watch(
  paths: readonly string[],
  options: GenerateOptions & { readonly signal?: AbortSignal },
): AsyncGenerator<GenerateResult | Error, void> {
  // No change to a file can mend a wrong option, so it is thrown and not yielded.
  checkOptions(options);
  while (!options.signal?.aborted) {
    const stamps = new Map<string, string>();
    const files = new SourceFiles((path) => stamps.set(path, stamp(path)));
    yield await generateFrom(files, paths, options).catch((error: unknown) => error as Error);
    while (!options.signal?.aborted && [...stamps].every(([path, seen]) => stamp(path) === seen)) {
      await sleep(POLL_MS);
    }
  }
}

/** A string that changes whenever the file does. */
function stamp(path: string): string {
  try {
    const { ino, size, ctimeNs } = statSync(path, { bigint: true });
    return `${ino} ${size} ${ctimeNs}`;
  } catch {
    return 'unreadable';
  }
}
