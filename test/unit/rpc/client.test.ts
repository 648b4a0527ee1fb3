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
    const server = await demoServer(handlers, { udp: true });
    const transport = transportTo(server, options);
    return { ...server, transport, client: server.clientOn(transport) };
  }

  test('many calls are in flight at once, and each gets its own reply', async () => {
    const { client } = await connected();
    const delays = Array.from({ length: 100 }, (_, index) => (index * 37) % 50);
    expect(await Promise.all(delays.map((ms) => client.SLEEP(ms)))).toEqual(delays);
  });

  test('the real codecs run', async () => {
    const { client } = await connected();
    await expect(client.ADD(0.5, 1)).rejects.toMatchObject({ name: 'XdrError' });
    await expect(client.ADD(2 ** 31 - 1, 1)).rejects.toMatchObject({ code: 'SYSTEM_ERR' });
  });

  test('a call times out, is aborted, or ends with its transport', async () => {
    // COUNT is not answered while the test runs.
    const answer = gate();
    const COUNT = () => answer.opened.then(() => 0);
    const { client, transport } = await connected({ timeoutMs: 20 }, { COUNT });
    onTestFinished(answer.open);
    await expect(client.COUNT(0)).rejects.toMatchObject({ code: 'TIMEOUT', procedure: 'COUNT' });
    await expect(
      client.COUNT(0, { timeoutMs: Infinity, signal: AbortSignal.timeout(10) }),
    ).rejects.toMatchObject({ name: 'TimeoutError' });
    await expect(client.ADD(1, 1, { signal: AbortSignal.abort() })).rejects.toMatchObject({
      name: 'AbortError',
    });
    expect(await client.SLEEP(40, { timeoutMs: Infinity })).toBe(40);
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
  const client = clientOn(tcpTransport({ port }));
  await client.ADD(1, 1);
  await server.close();
  const sum = client.ADD(2, 3);
  await new Promise((resolve) => setTimeout(resolve, 100));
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
