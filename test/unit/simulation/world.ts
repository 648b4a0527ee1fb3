// One run: the real server and several real clients, with every choice made by the seed.
import { readFileSync } from 'node:fs';
import { serve } from 'nfskit';
import { tcpTransport, udpTransport } from 'nfskit/rpc';
import { vi } from 'vitest';
import { poisonedBuffers } from '../../../src/support/poisoned-buffers.js';
import { PATIENCE_MS, ROOT_USER, STACKS } from './back-ends.js';
import { fileSystemClient, stubClient, type Client } from './clients.js';
import { elapsedMs, inSimulatedTime } from './clock.js';
import { FILE_BYTES, FileModel } from './file-model.js';
import { Network } from './network.js';
import { Random } from './random.js';
import { someBytes, Workload } from './workload.js';

const PORT = 2049;
const MAX_TCP_BYTES = 150_000;
const MAX_UDP_BYTES = 32_768;
const PEM = readFileSync(new URL('certificate.pem', import.meta.url));

/** Gives how often each kind of thing happened. It throws at the first wrong byte or name. */
export async function runWorld(seed: number) {
  const network = (Network.current = new Network(new Random(seed)));
  const names = Object.keys(STACKS);
  const stackName = names[seed % names.length]!;
  try {
    await inSimulatedTime(() => run(network, stackName));
    poisonedBuffers!.checkAll();
    return network.events;
  } catch (cause) {
    throw new Error(
      `seed ${seed}, on ${stackName}: ${(cause as Error).message}\n` +
        `To run it alone: SEED=${seed} npx vitest run --project unit simulation`,
      { cause },
    );
  } finally {
    // A spy remembers what it returned, which would keep every seed's server in memory.
    vi.clearAllMocks();
  }
}

async function run(network: Network, stackName: string) {
  const { random } = network;
  const models = Array.from(
    { length: random.between(1, 3) },
    (_, index) => new FileModel(`file-${index}`, someBytes(random, random.between(0, FILE_BYTES))),
  );
  const stack = await STACKS[stackName]!(random, models);
  const limits = {
    maxCallsInFlight: random.pick([2, 256, 256]),
    maxBufferedBytesPerConnection: random.pick([100_000, 2 ** 24, 2 ** 24]),
    maxBufferedBytes: random.pick([600_000, 2 ** 26, 2 ** 26]),
    maxRecordBytes: 2 ** 18,
    replyCacheBytes: 2 ** 20,
  };
  const options = { port: PORT, squash: 'none', tls: { cert: PEM, key: PEM }, limits } as const;
  const server = await serve(stack.fs, options);
  const clients = await Promise.all(
    Array.from({ length: random.between(3, 5) }, (_, index) => newClient(network, index)),
  );

  const backendMayTimeOut = random.chance(0.15);
  const workload = new Workload(network, stack, backendMayTimeOut);
  const files = await Promise.all(clients.map((client) => workload.open(client, models)));
  network.startResetsAndStalls();
  if (backendMayTimeOut)
    await server.reload(stack.fs, { ...options, limits: { ...limits, backendTimeoutMs: 300 } });
  await Promise.all([
    ...files.map((opened) => workload.useFiles(opened)),
    workload.raceForNames(clients),
  ]);

  await server.reload(stack.fs, options);
  for (const client of clients) await client.close();
  await server.close();
  for (const model of models) await workload.checkAtRest(model);
  await stack.close?.();
  network.events['simulated ms'] = elapsedMs();
}

function newClient(network: Network, index: number): Promise<Client> {
  const { random } = network;
  const localAddress = `127.0.0.${2 + index}`;
  const options = { port: PORT, localAddress, credential: ROOT_USER, timeoutMs: PATIENCE_MS };
  const kind = random.pick(['connect', 'connect', 'tcp', 'fragments', 'tls', 'udp']);
  if (kind === 'connect') return fileSystemClient(PORT, MAX_TCP_BYTES);
  if (kind === 'udp') return stubClient(udpTransport(options), MAX_UDP_BYTES, random);
  if (kind === 'fragments') network.fragmenting.add(localAddress);
  const tls = kind === 'tls' ? { ca: PEM } : undefined;
  return stubClient(tcpTransport({ ...options, tls }), MAX_TCP_BYTES, random);
}
