import { statSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { generateFrom } from './generate.js';
import type { GenerateOptions, GenerateResult } from './options.js';
import { SourceFiles } from './source.js';

// Polling a few files also works where change events do not: on NFS, and across a save by rename.
const POLL_MS = 150;

/**
 * Generates now, and again whenever an input or an included file changes, until the signal aborts.
 * It yields the result of each run, or its error.
 */
export async function* watch(
  paths: readonly string[],
  options: GenerateOptions & { readonly signal?: AbortSignal },
): AsyncGenerator<GenerateResult | Error, void> {
  while (!options.signal?.aborted) {
    const stamps = new Map<string, string>();
    const files = new SourceFiles((path) => stamps.set(path, stamp(path)));
    yield await generateFrom(files, paths, options).catch((error: unknown) => error as Error);
    while (!options.signal?.aborted && [...stamps].every(([path, seen]) => stamp(path) === seen)) {
      await sleep(POLL_MS);
    }
  }
}

function stamp(path: string): string {
  try {
    const { ino, size, ctimeNs } = statSync(path, { bigint: true });
    return `${ino} ${size} ${ctimeNs}`;
  } catch {
    return 'unreadable';
  }
}
