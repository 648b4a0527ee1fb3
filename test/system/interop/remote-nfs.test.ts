import { readdirSync } from 'node:fs';
import { connect } from 'nfskit';
import { conformanceTests } from 'nfskit/testing';
import { expect, test, vi } from 'vitest';
import { diskFolder, startGanesha, startRpcbind } from '../../support/lab.js';
import { nfskit, sh } from '../../support/processes.js';

test('it passes the conformance suite against Ganesha, found through the port mapper', async () => {
  const folder = diskFolder();
  await startRpcbind();
  await startGanesha(folder);
  for (const { name, run } of conformanceTests(() => connect(`nfs://127.0.0.1${folder}`)))
    await expect(run(), name).resolves.toBeUndefined();
  await expect(connect('nfs://127.0.0.1/elsewhere')).rejects.toThrow(`it exports ${folder}`);
});

test('cp carries a tree to Ganesha and back, though it is killed midway each time', async () => {
  const [tree, folder, back] = [
    process.env['COPY_TREE'] ?? '/usr/include/linux',
    diskFolder(),
    diskFolder(),
  ];
  await startRpcbind();
  let ganesha = await startGanesha(folder);
  for (const [from, to, filling] of [
    [tree, `nfs://127.0.0.1${folder}/copy`, folder],
    [`nfs://127.0.0.1${folder}/copy`, back, back],
  ] as const) {
    const copying = nfskit(['cp', from, to]);
    await vi.waitUntil(() => readdirSync(filling, { recursive: true }).length > 100, {
      timeout: 60_000,
      interval: 5,
    });
    await ganesha.stop('SIGKILL');
    expect(readdirSync(filling, { recursive: true }).length).toBeLessThan(
      readdirSync(tree, { recursive: true }).length,
    );
    ganesha = await startGanesha(folder);
    expect(await copying).toMatchObject({ status: 0, stderr: '' });
  }
  await sh(`diff -r --no-dereference ${tree} ${back}`);
});
