// Who may see and change which bytes: the rules of docs/architecture.md, in the RPC layer.
import { once } from 'node:events';
import { createServer, connect, type AddressInfo } from 'node:net';
import { memoryTransport, tcpTransport, udpTransport, type Call } from 'nfskit/rpc';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { Lease, SharedLease } from '../../../src/support/buffer-pool.js';
import { POISON, PoisonedBuffers, poisonedBuffers } from '../../../src/support/poisoned-buffers.js';
import { demoServer } from './demo.js';

const valuesIn = (bytes: Uint8Array) => [...new Set(bytes)];
const filled = (length: number, value: number) => new Uint8Array(length).fill(value);

/** A link to a port, either direction of which can stand still as a congested one does. */
async function stoppableLink(port: number) {
  const stops = { calls: false, replies: false };
  const resumers: (() => void)[] = [];
  const server = createServer((near) => {
    const far = connect(port, '127.0.0.1');
    for (const [from, to, direction] of [
      [near, far, 'calls'],
      [far, near, 'replies'],
    ] as const) {
      from.on('error', () => {}).on('close', () => to.destroy());
      from.on('data', (chunk) => {
        to.write(chunk);
        if (stops[direction]) from.pause();
      });
      resumers.push(() => from.resume());
    }
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const resume = () => {
    stops.calls = stops.replies = false;
    for (const resumer of resumers) resumer();
  };
  return { port: (server.address() as AddressInfo).port, stops, resume };
}

describe('a lease', () => {
  test('throws when it is released twice or used afterwards', () => {
    const lease = new Lease(100);
    lease.release();
    expect(() => lease.release()).toThrow('released twice');
    expect(() => lease.bytes).toThrow('used after its release');
    expect(new Lease(100).bytes).not.toBe(new Lease(100).bytes);
  });

  test('that is shared lasts until each holder has let go, and no holder can let go for another', () => {
    const shared = new SharedLease(100);
    const first = shared.share();
    const second = shared.share();
    const bytes = shared.bytes.fill(1);
    first.release();
    expect(() => first.release()).toThrow('released twice');
    expect(valuesIn(bytes)).toEqual([1]);
    second.release();
    expect(valuesIn(bytes)).toEqual([POISON]);
  });

  test('is watched in tests, so that a write after its release is noticed', () => {
    const lease = new Lease(100);
    const { bytes } = lease;
    lease.release();
    bytes[4000] = 0;
    expect(() => poisonedBuffers!.checkAll()).toThrow('written to after its release');

    const onLateWrite = vi.fn();
    const watch = new PoisonedBuffers(onLateWrite);
    const buffers = [new Uint8Array(9), new Uint8Array(9)];
    for (const buffer of buffers) watch.add(buffer);
    buffers[1]![8] = 0;
    for (const buffer of buffers) watch.remove(buffer);
    expect(onLateWrite).toHaveBeenCalledOnce();
  });
});

describe.each(['memory', 'udp', 'tcp'])('over %s', (kind) => {
  async function clientOf(handlers: object, serviceOptions = {}) {
    const errors: unknown[] = [];
    const onError = (error: unknown) => void errors.push(error);
    const server = await demoServer(handlers, { udp: true, onError }, serviceOptions);
    const { port, services } = server;
    const transport =
      kind === 'memory'
        ? memoryTransport(services, { onError })
        : (kind === 'udp' ? udpTransport : tcpTransport)({ port });
    return { client: server.clientOn(transport), errors };
  }

  test.each([
    ['a value', (bytes: Uint8Array) => bytes],
    ['a promise', async (bytes: Uint8Array) => bytes],
  ])('a reply holds what its handler gave as %s, whatever the next call does', async (_, give) => {
    const disk = new Uint8Array(60_000);
    const { client } = await clientOf({
      ZEROS: (length: number) => give(disk.subarray(0, length)),
      COUNT: (value: number) => disk.fill(value).length,
    });
    for (const length of [100, 8191, 8192, 60_000]) {
      await client.COUNT(1);
      const [reply] = await Promise.all([client.ZEROS(length), client.COUNT(2)]);
      expect([reply.length, valuesIn(reply)]).toEqual([length, [1]]);
    }
  });

  test('the buffers behind arguments and results hold no other call, and never change', async () => {
    const seen: Uint8Array[] = [];
    const { client } = await clientOf({ ECHO: (bytes: Uint8Array) => (seen.push(bytes), bytes) });
    const calls = [0xa1, 0xa2, 0xa3].map((value) => client.ECHO(filled(500, value)));
    seen.push(...(await Promise.all(calls)));
    for (let round = 0; round < 5; round++) await client.ZEROS(30_000);
    expect(seen.map(valuesIn).flat()).toEqual([0xa1, 0xa2, 0xa3, 0xa1, 0xa2, 0xa3]);
    for (const { buffer } of seen) expect(buffer.byteLength).toBeLessThan(600);
  });

  test.each([
    ['a value', () => new Uint8Array()],
    ['a promise', async () => new Uint8Array()],
  ])(
    'keepBytes keeps the arguments and the lent bytes of a handler that gives %s',
    async (_, give) => {
      const kept: Uint8Array[] = [];
      const ECHO = (bytes: Uint8Array, call: Call) => {
        call.keepBytes();
        kept.push(bytes, call.allocate(10).fill(bytes[0]!));
        return give();
      };
      const { client } = await clientOf({ ECHO }, { reuseArgumentBytes: true });
      for (const value of [1, 2, 3]) await client.ECHO(filled(100, value));
      expect(kept.map(valuesIn).flat()).toEqual([1, 1, 2, 2, 3, 3]);
    },
  );

  test('lent bytes that their handler keeps are copied into the reply', async () => {
    let lent: Uint8Array;
    const ZEROS = (length: number, call: Call) => {
      call.keepBytes();
      return (lent = call.allocate(length).fill(1));
    };
    const { client } = await clientOf({ ZEROS, COUNT: (value: number) => lent.fill(value).length });
    const [reply] = await Promise.all([client.ZEROS(20_000), client.COUNT(2)]);
    expect(valuesIn(reply)).toEqual([1]);
  });

  test('allocate refuses a length that is no count of bytes', async () => {
    const lengths = [-1, 1.5, NaN, Infinity, 2 ** 32, '8', undefined];
    const { client, errors } = await clientOf({
      ZEROS: (index: number, call: Call) => call.allocate(lengths[index] as number),
    });
    for (const index of lengths.keys())
      await expect(client.ZEROS(index)).rejects.toMatchObject({ code: 'SYSTEM_ERR' });
    expect(errors.map(String)).toEqual(
      lengths.map((length) => `RangeError: allocate needs a count of bytes, not ${length}`),
    );
  });

  test('a call carries the bytes that it was given, though the caller changes them at once', async () => {
    const { client } = await clientOf({});
    const bytes = filled(20_000, 1);
    const echo = client.ECHO(bytes);
    bytes.fill(2);
    expect(valuesIn(await echo)).toEqual([1]);
  });
});

test('replies that wait for a slow reader keep their own lent bytes', async () => {
  let answered = 0;
  const ZEROS = (value: number, call: Call) => call.allocate(1 << 20).fill(value);
  const { port, clientOn } = await demoServer({ ZEROS }, { onCall: () => answered++ });
  const link = await stoppableLink(port);
  const slow = clientOn(tcpTransport({ port: link.port }));
  const quick = clientOn(tcpTransport({ port }));
  link.stops.replies = true;
  const replies: Promise<Uint8Array>[] = [];
  for (let value = 0; value < 12; value++) {
    // A small reply that has to wait lends nothing, and a large one follows it.
    void slow.ADD(1, 2);
    await vi.waitUntil(() => answered === 2 * value + 1, { interval: 1, timeout: 30_000 });
    replies.push(slow.ZEROS(value));
    await vi.waitUntil(() => answered === 2 * value + 2, { interval: 1, timeout: 30_000 });
  }
  link.resume();
  for (let value = 12; value < 24; value++) replies.push(quick.ZEROS(value));
  for (const [value, reply] of (await Promise.all(replies)).entries())
    expect(Buffer.compare(reply, filled(1 << 20, value)), `reply ${value}`).toBe(0);
});

test('a call that was given up is still sent with the bytes that it was given', async () => {
  const received: number[] = [];
  const ECHO = (bytes: Uint8Array) => (received.push(...valuesIn(bytes)), new Uint8Array());
  const { port, clientOn } = await demoServer({ ECHO });
  const link = await stoppableLink(port);
  const client = clientOn(tcpTransport({ port: link.port }));
  link.stops.calls = true;
  await client.ADD(1, 2);
  const bytes = filled(1 << 20, 1);
  const calls = Array.from({ length: 16 }, () => client.ECHO(bytes, { timeoutMs: 50 }));
  for (const call of calls) await expect(call).rejects.toMatchObject({ code: 'TIMEOUT' });
  bytes.fill(2);
  link.resume();
  await client.ADD(1, 2);
  expect(received).toEqual(Array(16).fill(1));
});
