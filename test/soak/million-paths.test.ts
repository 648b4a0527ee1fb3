import { join } from 'node:path';
import { expect, test } from 'vitest';
import { NfsClient } from '../support/nfs-client.js';
import { start } from '../support/processes.js';
import { usageOf } from '../support/usage.js';

test('on the adapter, the first handle still works after a million paths', async () => {
  const server = start(process.execPath, [join(import.meta.dirname, 'million-paths.mjs')]);
  const client = NfsClient.to(Number((await server.waitFor(/port (\d+)/))[1]));
  const root = await client.mount();
  const first = await client.walk(root, 'folder-0/a-file-name-0');
  let visited = 0;
  for (const name of await client.names(root))
    visited += (await client.entries(await client.lookup(root, name), undefined, 65536)).length - 2;
  const { peakMb } = usageOf(server.child.pid);
  console.log({ visited, peakMb });
  expect([await client.text(first), visited, peakMb < 400]).toEqual([
    '/folder-0/a-file-name-0',
    1e6,
    true,
  ]);
});
