import { win32 } from 'node:path';
import * as fc from 'fast-check';
import { DriveMap } from 'nfskit';
import { expect, test } from 'vitest';
import { examplesFrom } from '../../support/examples.js';
import { fileIn } from '../../support/markdown.js';
import { run } from '../../support/processes.js';

const FOLDERS = { 'C:\\': '/srv/c', 'D:\\': '/srv/d', '\\\\nas\\films\\': '/mnt/films' };

function drives() {
  const map = new DriveMap({ C: '/srv/c', 'd:': '/srv/d/', '\\\\nas\\films': '/mnt/films' });
  map.chdir('D:\\data');
  map.chdir('C:/work/now');
  return map;
}

test.each([
  ['C:\\a', '/srv/c/a'],
  ['d:a', '/srv/d/data/a'],
  ['D:', '/srv/d/data'],
  ['\\a', '/srv/c/a'],
  ['a/b\\c', '/srv/c/work/now/a/b/c'],
  ['..\\..\\..\\..\\etc', '/srv/c/etc'],
  ['\\\\NAS\\Films\\..\\x', '/mnt/films/x'],
  ['nul', '/dev/null'],
  ['D:\\dir\\NUL.txt', '/dev/null'],
  ['null', '/srv/c/work/now/null'],
])('%s is %s', (dos, posix) => {
  expect(drives().toPosix(dos)).toBe(posix);
});

test('lists, and what is on no drive', () => {
  const map = drives();
  expect([
    map.listToPosix('C:\\bin;;"D:\\a;b"'),
    map.listToDos('/srv/c/bin:/srv/d/a;b:/dev/null'),
    map.cwd('d'),
  ]).toEqual(['/srv/c/bin:/srv/d/a;b', 'C:\\bin;"D:\\a;b";NUL', 'D:\\data']);
  for (const path of ['E:x', '\\\\nas\\other\\x', '\\\\?\\C:\\..\\x'])
    expect(() => map.toPosix(path)).toThrow('no such');
  expect(() => map.toDos('/srv/cc')).toThrow('on no drive');
});

test("a path round-trips, agrees with win32.resolve, and never leaves its drive's folder", () => {
  const step = fc
    .tuple(fc.constantFrom('a', 'B c', '.', '..', '...', 'é'), fc.constantFrom('\\', '/', '\\\\'))
    .map((parts) => parts.join(''));
  const dosPath = fc
    .tuple(
      fc.constantFrom('', '\\', '/', 'C:', 'D:', 'C:\\', 'D:/', '\\\\nas\\films\\'),
      fc.array(step),
    )
    .map(([start, steps]) => start + steps.join(''));
  const holds = fc.property(dosPath, (path) => {
    const [map, expected] = [drives(), win32.resolve('D:\\data', 'C:\\work\\now', path)];
    const folder = FOLDERS[win32.parse(expected).root as keyof typeof FOLDERS];
    expect([map.resolve(path), map.toDos(map.toPosix(path))]).toEqual([expected, expected]);
    expect(`${map.toPosix(path)}/`.startsWith(`${folder}/`)).toBe(true);
  });
  fc.assert(holds, { numRuns: 2000 });
});

test("the manual's example prints what its comments say", async () => {
  const { stdout } = await run(process.execPath, ['drives.js'], {
    cwd: examplesFrom('docs/tools.md', 'drives.js'),
  });
  expect(stdout.trim().split('\n')).toEqual(
    fileIn('docs/tools.md', 'drives.js').match(/(?<=; \/\/ ).*/g),
  );
});
