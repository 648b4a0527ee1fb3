import { setTimeout as sleep } from 'node:timers/promises';
import * as fc from 'fast-check';
import { FILE_SYNC } from 'nfskit/generated/nfs3';
import { expect, test } from 'vitest';
import { tempFolder } from '../../support/files.js';
import { served } from '../../support/servers.js';
import { copyThroughKills } from '../kernel/kills.js';
import { DRIVERS, open, postgres, startS3, usePostgres } from './engines.js';
import { expectNothingLost, killUnderLoad, workUntilFailure } from './kills.js';

usePostgres();

test.each(Object.entries(DRIVERS))(
  '%s loses nothing that it answered, when killed under load',
  async (driver, newSource) => {
    await killUnderLoad(newSource(), driver === 'SQLite' ? [] : ['--content', tempFolder()], 6);
  },
);

test('when PostgreSQL or S3 is away, calls fail clearly, nothing is lost, and the server recovers', async () => {
  const [source, bucket, answered] = [
    DRIVERS.PostgreSQL(),
    tempFolder(),
    new Map<string, string>(),
  ];
  const s3 = await startS3(bucket);
  const store = await open(source, { content: 's3://chunks/away', timeoutMs: 1000 });
  const { client, root } = await served(store);
  const outages = [
    [() => postgres.stop(), () => postgres.start()],
    [() => s3.stop('SIGKILL'), () => startS3(bucket)],
  ] as const;
  for (const [index, [leave, comeBack]] of outages.entries()) {
    const failure = workUntilFailure(client, `outage${index}`, answered).catch(
      (error) => error.message,
    );
    await sleep(500);
    await leave();
    expect(await failure).toMatch(/^(JUKEBOX|IO)$/);
    await comeBack();
    expect(await client.text(await client.createWith(root, `after${index}`, 'back'))).toBe('back');
  }
  await expectNothingLost(source, answered);
  await store.close();
});

test('two servers share handles, and conflicting calls leave the tree sound', async () => {
  const source = DRIVERS.PostgreSQL();
  const stores = [await open(source), await open(source)];
  const [one, other] = [await served(stores[0]!), await served(stores[1]!)];
  const { root } = one;
  const shared = await one.client.create(root, 'shared');
  await one.client.write(shared, 'seen', 0, FILE_SYNC);
  expect(await other.client.text(shared)).toBe('seen');

  const folders = [root];
  const name = fc.constantFrom('a', 'b', 'c');
  const steps = fc.tuple(
    fc.noBias(fc.nat(7)),
    fc.noBias(fc.nat(99)),
    name,
    fc.noBias(fc.nat(99)),
    name,
  );
  const outcomes = new Set<string>();
  const work = async ({ client }: typeof one, seed: number) => {
    for (const [kind, at, from, toAt, to] of fc.sample(steps, { seed, numRuns: 200 })) {
      const [here, there] = [at, toAt].map((index) =>
        folders.at(-1 - (index % Math.min(folders.length, 5)))!,
      ) as [typeof root, typeof root];
      const move = () => client.rename(here, from, there, to);
      const calls = [
        move,
        move,
        move,
        () => client.rename(root, from, there, to),
        () => client.mkdir(here, from).then((made) => folders.push(made)),
        () => client.createWith(here, from, to),
        () => client.remove(here, from),
        () => client.rmdir(here, from).finally(() => folders.push(root)),
      ];
      outcomes.add(
        await calls[kind]!().then(
          () => 'OK',
          (error) => error.message,
        ),
      );
    }
  };
  await Promise.all([one, other, one, other].map(work));
  expect(
    [...outcomes].filter(
      (outcome) => !/^(OK|NOENT|EXIST|NOTEMPTY|NOTDIR|ISDIR|INVAL|STALE)$/.test(outcome),
    ),
  ).toEqual([]);

  for (let round = 0; round < 20; round++) {
    const [x, y] = [
      await one.client.mkdir(root, `x${round}`),
      await one.client.mkdir(root, `y${round}`),
    ];
    const crossed = await Promise.allSettled([
      one.client.rename(root, `x${round}`, y, 'x'),
      other.client.rename(root, `y${round}`, x, 'y'),
    ]);
    expect(crossed.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected']);
  }
  expect(await stores[0]!.check()).toEqual([]);
  for (const store of stores) await store.close();
});

test("when a server is killed and another takes its address, Linux's copy ends equal", async () => {
  await copyThroughKills([DRIVERS.PostgreSQL()], 2, 4, '/usr/include/rpcsvc');
});
