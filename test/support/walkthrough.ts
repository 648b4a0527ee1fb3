// Follows the steps of a page of the manual, as a reader would.
import { execFileSync } from 'node:child_process';
import { appendFileSync, cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { ROOT } from './files.js';
import { blocksOf } from './markdown.js';
import { sh } from './processes.js';

/** The code blocks under one second-level heading of a page. */
export function blocksUnder(page: string, heading: string) {
  const sections = readFileSync(join(ROOT, page), 'utf8').split(/^## /m);
  const index = sections.findIndex((section) => section.startsWith(`${heading}\n`));
  if (index < 0) throw new Error(`${page} has no heading "${heading}"`);
  const countBefore = (end: number) =>
    sections
      .slice(0, end)
      .join('')
      .match(/^```\w/gm)?.length ?? 0;
  return blocksOf(page).slice(countBefore(index), countBefore(index + 1));
}

/** Copies what a clone would hold, with any changes that are not committed yet. */
export function copyRepository(destination: string) {
  const listing = execFileSync('git', ['ls-files', '-z', '-co', '--exclude-standard'], {
    cwd: ROOT,
    encoding: 'utf8',
  });
  for (const path of listing.split('\0')) {
    if (path && existsSync(join(ROOT, path))) cpSync(join(ROOT, path), join(destination, path));
  }
}

/**
 * Carries out a page's code blocks in order. A block that names a file is added to the end of that
 * file, or applied to it if the block is a diff. An `sh` block is run, and a line of it that ends in
 * `# fails` must fail. A `text` block must be in the output of the last `sh` block.
 * @param adapt Rewrites each script, to fill in a path that the page leaves to the reader.
 */
export async function follow(
  blocks: ReturnType<typeof blocksOf>,
  cwd: string,
  adapt = (script: string) => script,
) {
  let output = '';
  for (const { language, file, code } of blocks) {
    if (file && language === 'diff') applyDiff(join(cwd, file), code);
    else if (file) appendFileSync(join(cwd, file), code);
    else if (language === 'text') expect(output).toContain(code.trim());
    else {
      const script = adapt(code).replace(/^(.*) # fails$/m, '! $1');
      output = await sh(`exec 2>&1\n${script}`, { cwd });
    }
  }
  expect(output).not.toBe('');
}

/** Applies one hunk, which has context lines and added lines but no line numbers. */
function applyDiff(path: string, diff: string) {
  const before = diff.replace(/^\+.*\n/gm, '').replace(/^ /gm, '');
  const after = diff.replace(/^[+ ]/gm, '');
  const text = readFileSync(path, 'utf8');
  expect(text).toContain(before);
  writeFileSync(
    path,
    text.replace(before, () => after),
  );
}
