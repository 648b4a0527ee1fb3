// One run against the hostile store, in one mode of staging and under one wrapper.
import { tcpTransport } from 'nfskit/rpc';
import { sleep } from '../../../../src/support/clock.js';
import { poisonedBuffers } from '../../../../src/support/poisoned-buffers.js';
import { disk } from '../../../../src/vfs/adapter/staging/disk.js';
import { NfsClient } from '../../../support/nfs-client.js';
import { ROOT_USER } from '../back-ends.js';
import { inSimulatedTime } from '../clock.js';
import { Network } from '../network.js';
import { Random } from '../random.js';
import { Machine, PORT, WRAPPERS } from './machine.js';
import { Owner } from './owner.js';

const STEPS = 10;
const OTHER_USER = 1000;

/** Gives how often each kind of thing happened. It throws at the first broken promise. */
export async function runHostileWorld(seed: number) {
  const network = (Network.current = new Network(new Random(seed)));
  const names = Object.keys(WRAPPERS);
  const machine = new Machine(network, names[seed % names.length]!, seed % 2 === 0);
  const realDisk = { ...disk };
  Object.assign(disk, machine.disk.api);
  try {
    await inSimulatedTime(() => run(network, machine));
    poisonedBuffers!.checkAll();
    return network.events;
  } catch (cause) {
    const mode = machine.isWriteBack ? 'write-back' : 'write-through';
    throw new Error(
      `seed ${seed}, ${mode} with ${machine.wrapperName}, ${JSON.stringify(machine.store.shape)}: ${(cause as Error).message}\n` +
        `To run it alone: SEED=${seed} npx vitest run --project unit simulation/hostile`,
      { cause },
    );
  } finally {
    Object.assign(disk, realDisk);
  }
}

async function run(network: Network, machine: Machine) {
  const { random } = network;
  const options = { port: PORT, credential: ROOT_USER, timeoutMs: 3_000_000 };
  const transport = tcpTransport({ ...options, resend: 'always' });
  const client = new NfsClient(transport);
  await machine.start();
  const root = await client.mount();
  const owners = [0, 1, 2].map((index) => new Owner(network, machine, client, root, index));
  network.startResetsAndStalls();
  machine.store.isHostile = true;

  let isWorking = true;
  const work = Promise.all(
    owners.map(async (owner) => {
      for (let step = 0; step < STEPS; step++) await owner.step();
    }),
  ).finally(() => (isWorking = false));
  const meanwhile = async (times: number, longestPauseMs: number, act: () => Promise<void>) => {
    for (let count = 0; count < times && isWorking; count++) {
      await sleep(random.between(0, random.magnitude(longestPauseMs)));
      await act();
    }
  };
  const peeker = client.as(random.pick([0, OTHER_USER]));
  const everything = Promise.all([
    work,
    meanwhile(20, 5000, () => random.pick(owners).peek(peeker)),
    meanwhile(machine.isOverlay ? 0 : random.between(0, 6), 30_000, () => machine.killAndRestart()),
  ]);
  // After a failure, the other clients must not go on into the next seed.
  await everything.catch((error) => {
    isWorking = false;
    transport.close();
    machine.store.kill();
    throw error;
  });

  machine.store.isHostile = false;
  while (machine.store.hungCalls > 0) await sleep(1000);
  for (const owner of owners) await owner.checkAll();
  transport.close();
  await machine.fs.volume.flush();
  await machine.server.close();
  await machine.fs.close();
  checkStore(machine, owners);
}

/** In the end the store holds all that was acknowledged, and the staging folder holds nothing. */
function checkStore({ store, disk: { dataFiles }, wrapperName }: Machine, owners: Owner[]) {
  if (dataFiles.length > 0) throw new Error(`the staging folder still has ${dataFiles}`);
  if (wrapperName === 'an overlay above it') return;
  const isSame = (a?: Uint8Array, b?: Uint8Array) =>
    a && b ? Buffer.compare(a, b) === 0 : a === b;
  for (const owner of owners) {
    for (const [name, contents] of owner.files)
      if (!isSame(store.objects.get(owner.pathOf(name))?.bytes, contents))
        throw new Error(`the store's ${owner.pathOf(name)} is not what was acknowledged`);
    // An idle upload may have taken a part, so the bytes need not all be in one version.
    const isStored = (byte: number, at: number) =>
      store.everStored.some((stored) => stored[at] === byte);
    for (const contents of owner.overtaken)
      if (!contents.every(isStored))
        throw new Error(`a conflict in ${owner.folder} lost our version`);
    const strays = [...store.objects.keys()].filter(
      (path) => path.startsWith(owner.pathOf('')) && !/\/[ab]$/.test(path),
    );
    if (strays.length > owner.overtaken.length) throw new Error(`the store also has ${strays}`);
  }
}
