import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { scratchFolder } from './files.js';
import { fileIn } from './markdown.js';

/** Writes some of a page's examples to a folder in which `nfskit` is the built package. */
export function examplesFrom(page: string, ...names: string[]) {
  const folder = scratchFolder();
  for (const name of names) writeFileSync(join(folder, name), fileIn(page, name));
  return folder;
}
