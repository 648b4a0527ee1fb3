import { setImmediate as nextTurn } from 'node:timers/promises';
import { tcpTransport, type RpcLimits } from 'nfskit/rpc';
import { expect, onTestFinished, test, vi } from 'vitest';
import { RpcListener } from '../../../src/rpc/server/listener.js';
import { encodeCall, fragment, rawSocket, resultOf } from '../../support/raw-socket.js';
import { eventually, gate, stopClock } from '../../support/timing.js';
import { demo, demoServer } from './demo.js';

/** Client and server share this process, so each turn of the event loop moves their bytes along. */
async function letSocketsSettle() {
  for (let turn = 0; turn < 200; turn++) await nextTurn();
}

async function limited(limits: Partial<RpcLimits>, handlers = {}, options = {}) {
  const reasons: string[] = [];
  const server = await demoServer(
    handlers,
    { limits, onDrop: (_peer, reason) => reasons.push(reason) },
    options,
  );
  return {
    ...server,
    reasons,
    client: server.clientOn(tcpTransport({ port: server.port, timeoutMs: Infinity })),
  };
}

test.each([
  [{ maxRecordBytes: 1000 }, fragment(Buffer.alloc(1001)).subarray(0, 4), 'maxRecordBytes'],
  [
    { maxRecordBytes: 1000 },
    Buffer.concat(Array(3).fill(fragment(Buffer.alloc(400), false))),
    'maxRecordBytes',
  ],
  [{ maxFragments: 10 }, Buffer.alloc(44), 'maxFragments'],
  [{ recordTimeoutMs: 50 }, fragment(Buffer.alloc(100)).subarray(0, 50), 'recordTimeoutMs'],
  [{ idleTimeoutMs: 50 }, Buffer.alloc(0), undefined],
])('past %j a connection is closed, and the server goes on', async (limits, bytes, reason) => {
  const clock = stopClock();
  const { port, client, reasons } = await limited(limits);
  const { socket } = await rawSocket(port);
  socket.write(bytes);
  await eventually(() => {
    clock.advance(100);
    expect(socket.closed).toBe(true);
  });
  expect([reasons, await client.ADD(1, 2)]).toEqual([
    reason ? [expect.stringContaining(reason)] : [],
    3,
  ]);
});

test('a connection with a call in progress is not idle', async () => {
  const clock = stopClock();
  const answer = gate();
  const SLEEP = vi.fn((ms: number) => answer.opened.then(() => ms));
  const { port, procedures } = await limited({ idleTimeoutMs: 250 }, { SLEEP });
  const busy = await rawSocket(port);
  const idle = await rawSocket(port);
  await idle.exchange(encodeCall(1, procedures.ADD, 1, 2));
  const reply = busy.exchange(encodeCall(2, procedures.SLEEP, 600));
  await eventually(() => expect(SLEEP).toHaveBeenCalled());
  // The idle connection's end shows that the server has checked both after their time was up.
  await eventually(() => {
    clock.advance(600);
    expect(idle.socket.closed).toBe(true);
  });
  answer.open();
  expect(resultOf(procedures.SLEEP, await reply)).toBe(600);
});

test.runIf(process.platform === 'linux')(
  'connections are limited for each address, and in all',
  async () => {
    const { port, procedures, reasons } = await limited({
      maxConnectionsPerAddress: 1,
      maxConnections: 2,
    });
    const from = (localAddress: string) => rawSocket(port, { localAddress });
    for (const [address, isKept] of [
      ['127.0.0.1', true],
      ['127.0.0.1', false],
      ['127.0.0.2', true],
      ['127.0.0.3', false],
    ] as const) {
      const { exchange, closed } = await from(address);
      await (isKept ? exchange(encodeCall(1, procedures.ADD, 1, 2)) : closed);
    }
    expect(reasons).toEqual([
      expect.stringContaining('maxConnectionsPerAddress'),
      expect.stringContaining('maxConnections,'),
    ]);
  },
);

test.each([
  [{ maxCallsInFlight: 3 }, 0],
  [{ maxBufferedBytesPerConnection: 250_000 }, 100_000],
  [{ maxBufferedBytes: 250_000 }, 100_000],
])('past %j calls wait, and all are answered', async (limits, length) => {
  // Otherwise the server could take a pause of this process for a client that stalls.
  stopClock();
  let answer = gate();
  let running = 0;
  let most = 0;
  const ECHO = vi.fn(async () => {
    running++;
    most = Math.max(most, running);
    await answer.opened;
    running--;
    return new Uint8Array();
  });
  const { client } = await limited(limits, { ECHO });
  const replies = Promise.all(
    Array.from({ length: 20 }, () => client.ECHO(new Uint8Array(length))),
  );
  // Let the server start as many calls as it will, answer those, and repeat.
  while (ECHO.mock.calls.length < 20 || running > 0) {
    await eventually(() => expect(running).toBeGreaterThan(0));
    await letSocketsSettle();
    answer.open();
    answer = gate();
    await nextTurn();
  }
  await replies;
  expect(most).toBeLessThanOrEqual(3);
});

test('a client that reads no replies is not answered further, until it reads', async () => {
  const ZEROS = vi.fn((length: number) => new Uint8Array(length));
  const { port, procedures } = await limited({ maxBufferedBytesPerConnection: 1 << 20 }, { ZEROS });
  const { socket } = await rawSocket(port);
  socket.pause().removeAllListeners('data');
  for (let xid = 0; xid < 100; xid++)
    socket.write(fragment(encodeCall(xid, procedures.ZEROS, 1 << 20)));
  await eventually(() => expect(ZEROS).toHaveBeenCalled());
  await letSocketsSettle();
  expect(ZEROS.mock.calls.length).toBeLessThan(50);
  socket.resume();
  await eventually(() => expect(ZEROS).toHaveBeenCalledTimes(100));
});

test('a client with a long queue of calls leaves the thread to others after each buffer', async () => {
  let [turn, isTicking] = [0, true];
  const callsByTurn: number[] = [];
  const ADD = () => (callsByTurn[turn] = (callsByTurn[turn] ?? 0) + 1);
  const { port, procedures } = await limited({}, { ADD });
  const call = fragment(encodeCall(1, procedures.ADD, 1, 2));
  const tick = () => isTicking && (turn++, setImmediate(tick));
  tick();
  (await rawSocket(port)).socket.write(Buffer.concat(Array(20_000).fill(call)));
  await eventually(() =>
    expect(callsByTurn.reduce((sum, calls) => sum + calls, 0)).toBe(20_000),
  ).finally(() => (isTicking = false));
  expect(Math.max(...callsByTurn.filter(Boolean)) * call.length).toBeLessThan(70 << 10);
});

test('connections that stall in a large call give way to one that does not', async () => {
  const clock = stopClock();
  const { module, services, procedures } = await demo();
  const reasons: string[] = [];
  const listener = await new RpcListener(services, {
    limits: { maxBufferedBytes: 2 << 20 },
    onDrop: (_peer, reason) => reasons.push(reason),
  }).listen();
  onTestFinished(() => listener.close());
  const call = fragment(encodeCall(1, procedures.ECHO, new Uint8Array(1 << 20)));
  for (let count = 0; count < 4; count++)
    (await rawSocket(listener.port)).socket.write(call.subarray(0, -1));
  await eventually(() => expect(listener.counts.bufferedBytes).toBeGreaterThanOrEqual(2 << 20));
  clock.resume();

  const transport = tcpTransport({ port: listener.port, timeoutMs: Infinity });
  onTestFinished(() => transport.close());
  const client = new module.V2_Client(transport);
  expect(await client.ECHO(new Uint8Array(1 << 20))).toHaveLength(1 << 20);
  expect(reasons[0]).toContain('stalled');
});

test('the reply cache is bounded in bytes, and knows callers apart by address', async () => {
  const { port, procedures } = await limited(
    { replyCacheBytes: 2000 },
    {},
    { atMostOnce: ['COUNT'] },
  );
  const { exchange } = await rawSocket(port);
  const count = async (xid: number, send = exchange) =>
    resultOf(procedures.COUNT, await send(encodeCall(xid, procedures.COUNT, 0)));
  expect([await count(1), await count(1)]).toEqual([1, 1]);
  for (let xid = 2; xid <= 50; xid++) await count(xid);
  expect([await count(50), await count(1)]).toEqual([50, 51]);
  if (process.platform === 'linux')
    expect(await count(50, (await rawSocket(port, { localAddress: '127.0.0.2' })).exchange)).toBe(
      52,
    );
});
