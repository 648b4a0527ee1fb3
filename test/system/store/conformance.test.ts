import { createHash } from 'node:crypto';
import { relative } from 'node:path';
import { hostFs, type FileSystem } from 'nfskit';
import type { StoreFs } from 'nfskit/sqlite';
import { conformanceTests } from 'nfskit/testing';
import { describe, expect, test } from 'vitest';
import { tempFolder } from '../../support/files.js';
import type { NfsClient } from '../../support/nfs-client.js';
import { checkAgainstOs, type Subject } from '../../unit/model/model.js';
import type { Oracle } from '../../unit/model/oracle.js';
import { DRIVERS, open, startS3, usePostgres } from './engines.js';

usePostgres();

const CONTENTS = {
  inside: () => undefined,
  'in a folder': () => tempFolder(),
  'in S3': () => 's3://chunks/a prefix',
};

async function fingerprint(fs: FileSystem, root = '') {
  const lines = [];
  for (const name of (await fs.readDir(root)).sort()) {
    const path = `${root}/${name}`;
    const { type, links } = await fs.stat(path);
    const digest = async () =>
      createHash('md5')
        .update(await fs.readFile(path))
        .digest('hex');
    const held: unknown =
      type === 'directory'
        ? await fingerprint(fs, path)
        : [links, type === 'file' ? await digest() : await fs.readLink(path)];
    lines.push([name, held]);
  }
  return lines;
}

/** A snapshot must stay what the OS's tree was when it was made. */
const snapshotSteps: Subject['moreSteps'] = () => {
  const taken = new Map<string, unknown>();
  const steps: Record<
    string,
    (store: StoreFs, os: Oracle, name: string, client: NfsClient) => Promise<unknown>
  > = {
    async snapshot(store, { folder }, name) {
      if (taken.has(name))
        return expect(store.createSnapshot(name)).rejects.toThrow(/exists|already/);
      await store.createSnapshot(name);
      const twin = hostFs(folder);
      taken.set(name, await fingerprint(twin).finally(() => twin.close()));
    },
    async deleteSnapshot(store, _os, name) {
      if (taken.delete(name)) await store.deleteSnapshot(name);
    },
    async browse(store) {
      for (const [name, tree] of taken)
        expect(await fingerprint(store, `/.snapshots/${name}`)).toEqual(tree);
    },
    async restoreAndReturn(store, os, _name, client) {
      await store.createSnapshot('now');
      for (const [name, tree] of taken) {
        await store.restoreSnapshot(name);
        expect(await fingerprint(store)).toEqual(tree);
      }
      await store.restoreSnapshot('now');
      await store.deleteSnapshot('now');
      // What was removed has come back under a new handle.
      for (const twin of os.twins.slice(1).filter(os.isAlive))
        twin.handle = await client.walk(os.pick(0).handle, relative(os.folder, os.nameOf(twin)));
    },
  };
  return Object.fromEntries(
    Object.entries(steps).map(([kind, step]) => [
      kind,
      (fs, os, { name }, client) => step(fs as StoreFs, os, name, client),
    ]),
  );
};

describe.each(Object.entries(DRIVERS))('%s', (_driver, newSource) => {
  describe.each(Object.entries(CONTENTS))('with contents %s', (place, newContent) => {
    test('passes the conformance suite', async () => {
      if (place === 'in S3') await startS3();
      const failed: string[] = [];
      for (const { name, run } of conformanceTests(() =>
        open(newSource(), { content: newContent() }),
      ))
        await run().catch((error) => failed.push(`${name}: ${error.message}`));
      expect(failed).toEqual([]);
    });

    test('answers as the OS does, through restarts, snapshots and restores', async () => {
      if (place === 'in S3') await startS3();
      await checkAgainstOs({
        restarts: true,
        numRuns: 8,
        moreSteps: snapshotSteps,
        prepare() {
          const [source, content] = [newSource(), newContent()];
          return () => open(source, { content });
        },
        inspect: async (fs) => expect(await (fs as StoreFs).check()).toEqual([]),
      });
    });
  });
});
