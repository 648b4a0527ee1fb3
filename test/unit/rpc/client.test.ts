import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { memoryTransport, serveRpc, tcpTransport, udpTransport } from 'nfskit/rpc';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { fromHex, isRoot } from '../../support/files.js';
import { fragment } from '../../support/raw-socket.js';
import { eventually, fakeTimeouts, gate } from '../../support/timing.js';
import { demo, demoServer } from './demo.js';

describe.each([
  ['TCP', ({ port }: any, options = {}) => tcpTransport({ port, ...options })],
  ['UDP', ({ port }: any, options = {}) => udpTransport({ port, ...options })],
  ['memory', ({ services }: any, options = {}) => memoryTransport(services, options)],
])('over %s', (_name, transportTo) => {
  async function connected(options = {}, handlers = {}) {
    const server = await demoServer(handlers, { udp: true, onError() {} });
    const transport = transportTo(server, { onError() {}, ...options });
    return { ...server, transport, client: server.clientOn(transport) };
  }

  test('many calls are in flight at once, and each gets its own reply', async () => {
    const answers = Array.from({ length: 100 }, gate);
    const arrived = new Set<number>();
    const SLEEP = (index: number) => {
      arrived.add(index);
      return answers[index]!.opened.then(() => index);
    };
    const { client } = await connected({}, { SLEEP });
    const indexes = [...answers.keys()];
    const replies = Promise.all(indexes.map((index) => client.SLEEP(index)));
    await eventually(() => expect(arrived.size).toBe(100));
    // 37 and 100 share no factor, so this answers every call, out of order.
    for (const index of indexes) answers[(index * 37) % 100]!.open();
    expect(await replies).toEqual(indexes);
  });

  test('the real codecs run', async () => {
    const { client } = await connected();
    await expect(client.ADD(0.5, 1)).rejects.toMatchObject({ name: 'XdrError' });
    await expect(client.ADD(2 ** 31 - 1, 1)).rejects.toMatchObject({ code: 'SYSTEM_ERR' });
  });

  test('a call times out, is aborted, or ends with its transport', async () => {
    // COUNT is not answered while the test runs.
    const answer = gate();
    const arrived = gate();
    const COUNT = () => {
      arrived.open();
      return answer.opened.then(() => 0);
    };
    const wakeUp = gate();
    const SLEEP = (value: number) => wakeUp.opened.then(() => value);
    const { client, transport } = await connected({ timeoutMs: 20 }, { COUNT, SLEEP });
    onTestFinished(answer.open);
    fakeTimeouts();

    const late = client.COUNT(0);
    await arrived.opened;
    vi.advanceTimersByTime(20);
    await expect(late).rejects.toMatchObject({ code: 'TIMEOUT', procedure: 'COUNT' });

    const controller = new AbortController();
    const aborted = client.COUNT(0, { timeoutMs: Infinity, signal: controller.signal });
    controller.abort(new DOMException('too slow', 'TimeoutError'));
    await expect(aborted).rejects.toMatchObject({ name: 'TimeoutError' });
    await expect(client.ADD(1, 1, { signal: AbortSignal.abort() })).rejects.toMatchObject({
      name: 'AbortError',
    });

    const patient = client.SLEEP(40, { timeoutMs: Infinity });
    vi.advanceTimersByTime(40);
    wakeUp.open();
    expect(await patient).toBe(40);

    const pending = client.COUNT(0, { timeoutMs: Infinity });
    transport.close();
    await expect(pending).rejects.toMatchObject({ code: 'CLOSED' });
  });

  test('the credential is this process, or the one given, or none', async () => {
    const { client } = await connected();
    const who = async (options?: object) => JSON.parse(await client.WHO(options)).credential;
    expect(await who()).toMatchObject({ uid: process.geteuid!() });
    const credential = { uid: 5, gid: 6, gids: [7], machinename: 'm' };
    expect(await who({ credential })).toMatchObject(credential);
    expect(await who({ credential: null })).toBeUndefined();
  });

  test('each rejection has its code', async () => {
    const { transport, procedures } = await connected();
    const call = (change: object, args = [1, 2]) =>
      transport.call({ ...procedures.ADD, ...change }, args);
    await expect(call({ program: 1 })).rejects.toMatchObject({
      name: 'RpcError',
      code: 'PROG_UNAVAIL',
    });
    await expect(call({ version: 9 })).rejects.toMatchObject({
      code: 'PROG_MISMATCH',
      versions: { low: 2, high: 4 },
    });
    await expect(call({ number: 77 })).rejects.toMatchObject({ code: 'PROC_UNAVAIL' });
    await expect(call({ args: [] })).rejects.toMatchObject({ code: 'GARBAGE_ARGS' });
    await expect(call({ number: 0 })).rejects.toMatchObject({ code: 'BAD_REPLY' });
  });
});

test.each([tcpTransport, udpTransport])(
  '%o calls from a privileged port when it can get one',
  async (transport) => {
    const { port, clientOn } = await demoServer({}, { udp: true });
    const sourcePort = async (options: object) =>
      JSON.parse(await clientOn(transport({ port, ...options })).WHO()).peer.port;
    if (isRoot) expect(await sourcePort({})).toBeLessThan(1024);
    expect(await sourcePort({ privilegedPort: false })).toBeGreaterThan(1023);
  },
);

test.each([tcpTransport, udpTransport])(
  '%o fails at once where there never was a server',
  async (transport) => {
    const { server, port, clientOn } = await demoServer();
    await server.close();
    await expect(clientOn(transport({ port })).ADD(1, 2)).rejects.toMatchObject({
      code: 'UNREACHABLE',
      message: expect.stringContaining('ECONNREFUSED'),
    });
  },
);

test('a call waits for a server that restarts', async () => {
  const { server, services, port, clientOn } = await demoServer();
  const onDisconnect = vi.fn();
  const client = clientOn(tcpTransport({ port, onDisconnect }));
  await client.ADD(1, 1);
  await server.close();
  const sum = client.ADD(2, 3);
  // The first is the lost connection, and the second is a failed attempt to reconnect.
  await eventually(() => expect(onDisconnect.mock.calls.length).toBeGreaterThanOrEqual(2));
  const again = await serveRpc(services, { port });
  onTestFinished(() => again.close());
  expect(await sum).toBe(5);
});

test('after a lost connection the same bytes are sent again, xid and all', async () => {
  const received: Buffer[] = [];
  const server = createServer((socket) =>
    socket.once('data', (call) => {
      if (received.push(call) === 1) return socket.destroy();
      socket.end(
        fragment(
          Buffer.concat([
            call.subarray(4, 8),
            fromHex('00000001 00000001 00000000 00000003 00000005'),
          ]),
        ),
      );
    }),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const client = new (await demo()).module.V2_Client(
    tcpTransport({ port: (server.address() as any).port }),
  );
  await expect(client.ADD(1, 2)).rejects.toMatchObject({
    code: 'RPC_MISMATCH',
    versions: { low: 3, high: 5 },
  });
  expect(received[1]).toEqual(received[0]);
});

test('a datagram that gets no reply is sent again unchanged', async () => {
  const received: Buffer[] = [];
  const deaf = createSocket('udp4', (call) => received.push(call));
  await once(deaf.bind(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void deaf.close());
  const client = new (await demo()).module.V2_Client(
    udpTransport({ port: deaf.address().port, retransmitMs: 10, timeoutMs: 60_000 }),
  );
  fakeTimeouts();
  const sum = client.ADD(1, 2);
  await eventually(() => expect(received.length).toBeGreaterThan(2));
  vi.advanceTimersByTime(60_000);
  await expect(sum).rejects.toMatchObject({ code: 'TIMEOUT' });
  expect(new Set(received.map((call) => call.toString('hex'))).size).toBe(1);
});

test('what does not fit a datagram is an error, not silence', async () => {
  const onError = vi.fn();
  const { port, clientOn } = await demoServer({}, { udp: true, onError });
  const client = clientOn(udpTransport({ port }));
  await expect(client.ECHO(new Uint8Array(70_000))).rejects.toThrow('do not fit a datagram');
  await expect(client.ZEROS(70_000)).rejects.toMatchObject({ code: 'SYSTEM_ERR' });
  expect(onError.mock.calls[0]![0].message).toContain('does not fit');
});
