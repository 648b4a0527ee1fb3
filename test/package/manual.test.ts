import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../support/files.js';
import { blocksUnder } from '../support/walkthrough.js';

const PAGES = [
  'README.md',
  'CONTRIBUTING.md',
  'docs/reference/README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];

const anchorsOf = (path: string) =>
  readFileSync(path, 'utf8')
    .match(/(?<=^#+ ).*/gm)!
    .map((heading) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );

test.each(PAGES)('every link in %s leads somewhere', (page) => {
  const links = readFileSync(join(ROOT, page), 'utf8').match(/(?<=\]\()(?!https?:)[^)]+/g) ?? [];
  const broken = links.filter((link) => {
    const [file, anchor] = link.split('#');
    const path = file ? join(ROOT, dirname(page), file) : join(ROOT, page);
    return !existsSync(path) || (anchor && !anchorsOf(path).includes(anchor));
  });
  expect(broken).toEqual([]);
});

const read = (path: string) => readFileSync(join(ROOT, path), 'utf8');

test('the README links to every page', () => {
  const unlisted = PAGES.filter((page) => !read('README.md').includes(`](${page})`));
  expect(unlisted).toEqual(['README.md']);
});

test("the README's excerpts are in the files that they name", () => {
  const excerpts = blocksUnder('README.md', 'The design').filter(({ file }) => file?.includes('/'));
  expect(excerpts).toHaveLength(3);
  for (const { file, code } of excerpts) expect(read(file!)).toContain(code);
});

test('no page installs nfskit from the registry, which does not have it', () => {
  const fromRegistry = /npm (install|i|add)( -\S+)* nfskit(?![\w-])/;
  expect(PAGES.filter((page) => fromRegistry.test(read(page)))).toEqual([]);
});
