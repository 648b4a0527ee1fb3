import * as fs from 'node:fs';
import { memfs } from 'memfs';
import { nodeFs } from 'nfskit';
import { expect, test } from 'vitest';
import { tempFolder } from '../../support/files.js';

test.each([
  ['node:fs', 1_700_000_000_000],
  ['node:fs', -1_000_000_000_000],
  ['memfs', 1_700_000_000_000],
])('nodeFs over %s stores each millisecond from %d on', async (kind, start) => {
  const view = kind === 'memfs' ? nodeFs(memfs().fs) : nodeFs(fs, { root: tempFolder() });
  await view.writeFile('/f', '');
  for (let ms = start; ms < start + 50 * 1007; ms += 1007) {
    await view.utimes('/f', new Date(ms), new Date(ms));
    const seconds = Math.floor(ms / 1000);
    const time = { seconds, nanoseconds: (ms - seconds * 1000) * 1e6 };
    expect(await view.stat('/f')).toMatchObject({ atime: time, mtime: time });
  }
  await view.close();
});

test('nodeFs stores a time on disk within its own millisecond', async () => {
  const root = tempFolder();
  const view = nodeFs(fs, { root });
  await view.writeFile('/f', '');
  for (let ms = 1_700_000_000_000; ms < 1_700_000_000_020; ms++) {
    await view.utimes('/f', new Date(ms), new Date(ms));
    expect(fs.statSync(`${root}/f`, { bigint: true }).mtimeNs / 1_000_000n).toBe(BigInt(ms));
  }
  await view.close();
});

test('nodeFs does not round a time up into the next second', async () => {
  const root = tempFolder();
  fs.writeFileSync(`${root}/f`, '');
  fs.utimesSync(`${root}/f`, 1_700_000_000.9997, 1_700_000_000.9997);
  const { mtime } = await nodeFs(fs, { root }).stat('/f');
  expect(mtime).toEqual({ seconds: 1_700_000_000, nanoseconds: 999_000_000 });
});
