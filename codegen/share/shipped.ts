// The specs in nfskit's own package, each of which has a module `nfskit/generated/NAME`.
import { readdirSync } from 'node:fs';
import { createRequire } from 'node:module';
import { basename, dirname, join } from 'node:path';
import { SourceFiles, type Source } from '../source.js';
import { Comment, tokenize } from '../tokens.js';

const verdicts = new WeakMap<Source, boolean>();

export function shippedSpecPaths(): string[] {
  const root = dirname(createRequire(import.meta.url).resolve('nfskit/package.json'));
  const folder = join(root, 'spec');
  return readdirSync(folder)
    .filter((name) => name.endsWith('.x'))
    .map((name) => join(folder, name));
}

/** Whether a file has the name of a shipped spec, and differs at most in comments and layout. */
export function isShippedSpec(source: Source): boolean {
  const verdict = verdicts.get(source) ?? compareWithShipped(source);
  verdicts.set(source, verdict);
  return verdict;
}

function compareWithShipped(source: Source): boolean {
  const path = shippedSpecPaths().find((path) => basename(path) === basename(source.path));
  const shipped = path === undefined ? undefined : new SourceFiles().read(path);
  if (!shipped || shipped instanceof Error) return false;
  return shipped.text === source.text || codeOf(shipped) === codeOf(source);
}

function codeOf(source: Source): string {
  return tokenize(source.text, { source, offset: 0 })
    .filter(({ tokenType }) => tokenType !== Comment)
    .map(({ image }) => image)
    .join(' ');
}
