import { setTimeout as sleep } from 'node:timers/promises';
import * as fc from 'fast-check';
import { FILE_SYNC } from 'nfskit/generated/nfs3';
import { expect } from 'vitest';
import { NfsClient } from '../../support/nfs-client.js';
import { nfskit, startServe } from '../../support/processes.js';
import { open } from './engines.js';

const contentOf = (name: string) => name.repeat(1 + ((name.length * 3571) % 9000));

/** Creates, writes, renames and removes until a call fails, noting each step that was answered. */
export async function workUntilFailure(
  client: NfsClient,
  prefix: string,
  answered: Map<string, string>,
) {
  const root = await client.mount();
  for (let index = 0; ; index++) {
    const name = `${prefix}-${index}`;
    const file = await client.create(root, name);
    answered.set(name, 'created');
    await client.write(file, contentOf(name), 0, FILE_SYNC);
    answered.set(name, 'written');
    await client.rename(root, name, root, `${name}.done`);
    answered.set(name, index % 3 === 0 ? 'renamed, and about to go' : 'renamed');
    if (index % 3 === 0)
      await client.remove(root, `${name}.done`).then(() => answered.set(name, 'removed'));
  }
}

/** Each name must be as its last answered step left it, or as the next step would. */
export async function expectNothingLost(source: string, answered: Map<string, string>) {
  const store = await open(source);
  const names = new Set(await store.readDir('/'));
  const lost = [];
  for (const [name, step] of answered) {
    const found = [name, `${name}.done`].filter((each) => names.has(each));
    const isWhole =
      found.length === 1 && (await store.readFile(found[0]!, 'utf8')) === contentOf(name);
    const isRenamed = isWhole && found[0] !== name;
    const isRight = {
      created: found[0] === name,
      written: isWhole,
      renamed: isRenamed,
      'renamed, and about to go': isRenamed || found.length === 0,
      removed: found.length === 0,
    }[step];
    if (!isRight) lost.push({ name, step, found });
  }
  await store.close();
  expect([lost, answered.size > 0]).toEqual([[], true]);
  expect(await nfskit(['check', source])).toMatchObject({
    status: 0,
    stdout: 'the store is sound\n',
  });
}

export async function killUnderLoad(source: string, flags: string[], kills: number) {
  const answered = new Map<string, string>();
  for (const [round, delay] of fc
    .sample(fc.noBias(fc.integer({ min: 50, max: 400 })), kills)
    .entries()) {
    const server = await startServe([source, ...flags]);
    const client = NfsClient.to(server.port);
    const workers = Promise.allSettled(
      ['a', 'bb', 'ccc', 'dddd'].map((worker) =>
        workUntilFailure(client, `${round}${worker}`, answered),
      ),
    );
    await sleep(delay);
    await server.stop('SIGKILL');
    client.transport.close?.();
    await workers;
  }
  await expectNothingLost(source, answered);
  return answered.size;
}
