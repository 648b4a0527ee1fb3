// One run of the RPC runtime alone, with calls that are sent once and calls that are too large.
import { implement, serveRpc, tcpTransport, type RpcError } from 'nfskit/rpc';
import { expect } from 'vitest';
import { sleep } from '../../../src/support/clock.js';
import { demo } from '../rpc/demo.js';
import { inSimulatedTime } from './clock.js';
import { Network } from './network.js';
import { Random } from './random.js';

const PORT = 4000;
const MAX_RECORD_BYTES = 100_000;
const CALLS = 12;
const OPTIONS = { port: PORT, timeoutMs: 600_000 };

/** Gives how often each kind of thing happened. It throws at the first broken promise. */
export async function runRpcWorld(seed: number) {
  const { module } = await demo();
  const network = (Network.current = new Network(new Random(seed)));
  await inSimulatedTime(() => run(network, module)).catch((cause) => {
    throw new Error(`seed ${seed}: ${cause.message}`, { cause });
  });
  return network.events;
}

async function run(network: Network, { V2_Client, V2_Descriptor }: any) {
  const { random } = network;
  const runs: number[] = [];
  const unused = () => 0;
  const service = implement<any>(V2_Descriptor, {
    ...{ ADD: unused, WHO: unused, ZEROS: unused },
    ECHO: (bytes: Uint8Array) => bytes,
    SLEEP: (ms: number) => sleep(ms).then(() => ms),
    COUNT: (id: number) => runs.push(id),
  });
  const limits = { maxRecordBytes: MAX_RECORD_BYTES };
  const server = await serveRpc([service], { port: PORT, limits });
  const transports = [tcpTransport(OPTIONS), tcpTransport({ ...OPTIONS, resend: false })];
  const [patient, single] = transports.map((transport) => new V2_Client(transport));
  await Promise.all([patient.SLEEP(0), single.SLEEP(0)]);
  network.startResetsAndStalls();

  const times = (count: number, call: (index: number) => Promise<unknown>) =>
    Array.from({ length: count }, (_, index) =>
      sleep(random.magnitude(500)).then(() => call(index)),
    );
  const tooLarge = async () => {
    const call = patient.ECHO(new Uint8Array(MAX_RECORD_BYTES));
    await expect(call).rejects.toThrow('drops the connection each time');
    network.note('oversized calls given up');
  };
  const sendOnce = (id: number) =>
    single.COUNT(id).catch((error: RpcError) => {
      expect(error).toMatchObject({ code: 'CLOSED', mayHaveRun: true });
      network.note('single calls lost');
    });
  await Promise.all([
    ...times(random.between(1, 2), tooLarge),
    ...times(CALLS, () => patient.SLEEP(random.magnitude(3000))),
    ...times(CALLS, () => patient.ECHO(new Uint8Array(random.magnitude(MAX_RECORD_BYTES - 500)))),
    ...times(4 * CALLS, sendOnce),
  ]);

  for (const transport of transports) transport.close();
  await server.close();
  expect(runs).toEqual([...new Set(runs)]);
}
