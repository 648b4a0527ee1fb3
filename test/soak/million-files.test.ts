import { closeSync, mkdirSync, openSync } from 'node:fs';
import { expect, test } from 'vitest';
import { diskFolder } from '../support/lab.js';
import { NfsClient } from '../support/nfs-client.js';
import { startServe } from '../support/processes.js';
import { usageOf } from '../support/usage.js';

test('after a million files the first handle still works, within the limits on memory and descriptors', async () => {
  const folder = diskFolder();
  for (let outer = 0; outer < 1000; outer++) {
    mkdirSync(`${folder}/${outer}`);
    for (let inner = 0; inner < 1000; inner++)
      closeSync(openSync(`${folder}/${outer}/a-file-name-${inner}.txt`, 'w'));
  }
  const { port, child } = await startServe([folder, '--limit', 'maxOpenFiles=1024']);
  const client = NfsClient.to(port);
  const root = await client.mount();
  const idle = usageOf(child.pid).descriptors;
  const first = await client.createWith(await client.lookup(root, '0'), 'first', 'still here');

  let [visited, mostOpen] = [0, 0];
  for (let outer = 0; outer < 1000; outer++) {
    const directory = await client.lookup(root, `${outer}`);
    visited += (await client.entries(directory, undefined, 65536)).length - 2;
    await Promise.all(
      Array.from({ length: 20 }, async (_, inner) =>
        client.write(await client.lookup(directory, `a-file-name-${inner}.txt`), 'x'),
      ),
    );
    mostOpen = Math.max(mostOpen, usageOf(child.pid).descriptors - idle);
  }
  await expect.poll(() => client.text(first), { timeout: 120_000 }).toBe('still here');
  const { peakMb } = usageOf(child.pid);
  console.log({ visited, peakMb, mostOpen });
  expect([visited, peakMb < 400, mostOpen <= 1024]).toEqual([1_000_001, true, true]);
});
