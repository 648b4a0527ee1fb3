import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import * as library from 'nfskit';
import { FILE_SYNC } from 'nfskit/generated/nfs3';
import { describe, expect, onTestFinished, test } from 'vitest';
import { fromHex, tempFolder } from '../../../support/files.js';
import { served } from '../../../support/servers.js';
import { FILES, FOLDERS, layoutsOf, plantFiles } from './layouts.js';

const HANDLES = JSON.parse(
  readFileSync(join(import.meta.dirname, 'handles.json'), 'utf8'),
) as Record<string, Record<string, string>>;

/** This takes no `stagingDir`. */
const ONLY_WRITE_THROUGH = 'subtree of hostFs';

describe.each(['write-through', 'write-back'])('with %s', (mode) => {
  const names = Object.keys(HANDLES).filter(
    (name) => mode === 'write-through' || name !== ONLY_WRITE_THROUGH,
  );

  test.each(names)('the handles that the released nfskit gave out on %s work', async (name) => {
    const folder = tempFolder();
    plantFiles(folder);
    const options = mode === 'write-back' ? { stagingDir: tempFolder(), idleMs: 10 } : {};
    const { backend, top, close } = await layoutsOf(library)[name]!(folder, options);
    onTestFinished(() => backend.close().finally(close));
    const { client, root } = await served(backend, { squash: 'none' });
    const handleOf = (path: string) => ({ data: fromHex(HANDLES[name]![path]!) });

    for (const path of FILES) expect(await client.text(handleOf(path))).toBe(path);
    for (const path of FOLDERS) {
      const expected = readdirSync(join(folder, 'top', path)).sort();
      expect(await client.names(handleOf(path))).toEqual(expected);
    }
    // Linux takes a name whose handle has changed for another file.
    for (const path of [...FOLDERS, ...FILES]) {
      const { data } = await client.walk(root, `${top}/${path}`);
      expect(new Uint8Array(data)).toEqual(handleOf(path).data);
    }

    if (!backend.volume.capabilities.writable) return;
    await client.write(handleOf('file'), 'p', 0, FILE_SYNC);
    await expect.poll(() => readFileSync(join(folder, 'top/file'), 'utf8')).toBe('pile');
  });
});
