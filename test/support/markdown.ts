import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './files.js';

/** The fenced blocks of a page. One that is a file names it after its language: `ts server.ts`. */
export function blocksOf(page: string) {
  const fences = readFileSync(join(ROOT, page), 'utf8').matchAll(
    /^```(\w+)(?: (\S+))?\n(.*?)^```$/gms,
  );
  return [...fences].map(([, language, file, code]) => ({
    language: language!,
    file,
    code: code!,
  }));
}

export function fileIn(page: string, name: string) {
  const block = blocksOf(page).find(({ file }) => file === name);
  if (!block) throw new Error(`${page} has no block named ${name}`);
  return block.code;
}
