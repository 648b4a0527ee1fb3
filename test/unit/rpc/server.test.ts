import { once } from 'node:events';
import { setImmediate as tick } from 'node:timers/promises';
import * as fc from 'fast-check';
import { implement, RpcError, tcpTransport } from 'nfskit/rpc';
import { expect, test, vi } from 'vitest';
import { fromHex, hex } from '../../support/files.js';
import {
  authSys,
  callBytes,
  encodeCall,
  fragment,
  rawSocket,
  resultOf,
} from '../../support/raw-socket.js';
import { eventually, gate } from '../../support/timing.js';
import { demo, demoServer, PROGRAM } from './demo.js';

const call = (header = {}, ...args: Uint8Array[]) =>
  callBytes(7, { prog: PROGRAM, vers: 2, ...header }, ...args);
const ACCEPTED = '00000007 00000001 00000000 00000000 00000000';
const DENIED = '00000007 00000001 00000001';
const words = (...values: number[]) =>
  fromHex(values.map((value) => value.toString(16).padStart(8, '0')).join(''));

test.each([
  ['NULL, which the spec does not declare', call(), `${ACCEPTED} 00000000`],
  [
    'arguments with bytes after them',
    call({ proc: 2 }, words(1, 2, 99)),
    `${ACCEPTED} 00000000 00000003`,
  ],
  ['an unknown program', call({ prog: 100227 }), `${ACCEPTED} 00000001`],
  ['an unknown version', call({ vers: 3 }), `${ACCEPTED} 00000002 00000002 00000004`],
  ['an unknown procedure', call({ proc: 99 }), `${ACCEPTED} 00000003`],
  ['too few arguments', call({ proc: 2 }, words(1)), `${ACCEPTED} 00000004`],
  ['a length past the end', call({ proc: 1 }, words(0xffffff00)), `${ACCEPTED} 00000004`],
  [
    'a result that its type cannot hold',
    call({ proc: 2 }, words(0x7fffffff, 1)),
    `${ACCEPTED} 00000005`,
  ],
  ['another version of RPC', call({ rpcvers: 3 }), `${DENIED} 00000000 00000002 00000002`],
  [
    'another version of RPC, in another layout',
    words(7, 0, 1),
    `${DENIED} 00000000 00000002 00000002`,
  ],
  ['a header that stops short', words(7, 0, 2, PROGRAM), `${ACCEPTED} 00000004`],
  [
    'a malformed AUTH_SYS',
    call({ cred: { flavor: 1, body: words(0) } }),
    `${DENIED} 00000001 00000001`,
  ],
  [
    '17 groups',
    call({ cred: { flavor: 1, body: words(0, 0, 0, 0, 17, ...Array(17).fill(1)) } }),
    `${DENIED} 00000001 00000001`,
  ],
  [
    'a credential over 400 bytes',
    words(7, 0, 2, PROGRAM, 2, 0, 1, 404, ...Array(103).fill(0)),
    `${DENIED} 00000001 00000001`,
  ],
  [
    'an unknown flavor',
    call({ cred: { flavor: 390003, body: words() } }),
    `${DENIED} 00000001 00000002`,
  ],
  [
    'a verifier of another flavor',
    call({ cred: authSys(), verf: authSys() }),
    `${DENIED} 00000001 00000003`,
  ],
  [
    'a verifier that stops short',
    words(7, 0, 2, PROGRAM, 2, 0, 0, 0, 0, 8),
    `${DENIED} 00000001 00000003`,
  ],
])(
  '%s gets its reply of RFC 5531 §9, and the connection goes on',
  async (_what, bytes, expected) => {
    const { exchange } = await rawSocket((await demoServer()).port);
    expect(hex(await exchange(bytes))).toBe(hex(fromHex(expected)));
    expect(hex(await exchange(call()))).toBe(hex(fromHex(`${ACCEPTED} 00000000`)));
  },
);

test('what is no call gets no reply', async () => {
  const { socket, exchange } = await rawSocket((await demoServer()).port);
  socket.write(
    Buffer.concat(
      [words(), words(1), words(1, 1, 0, 0, 0, 0), words(1, 9, 2)].map((bytes) => fragment(bytes)),
    ),
  );
  expect((await exchange(call())).readUInt32BE()).toBe(7);
});

test('calls may be cut into fragments, and into packets, anywhere', async () => {
  const { port, procedures } = await demoServer();
  const { socket, reply } = await rawSocket(port);
  const cuts = fc.array(fc.double({ min: 0, max: 1, noNaN: true }), { maxLength: 8 });
  const pieces = (bytes: Buffer, at: number[]) =>
    [0, ...at.sort((a, b) => a - b)].map((start, index) =>
      bytes.subarray(start * bytes.length, (at[index] ?? 1) * bytes.length),
    );
  const size = fc.oneof(fc.nat(200), fc.integer({ min: 60_000, max: 300_000 }));

  const echoes = fc.asyncProperty(
    fc.array(fc.tuple(size, cuts), { minLength: 1, maxLength: 3 }),
    cuts,
    async (calls, packets) => {
      const payloads = calls.map(([length], index) => Buffer.alloc(length, `${length}/${index}`));
      const records = calls.flatMap(([, at], index) =>
        pieces(encodeCall(index, procedures.ECHO, payloads[index]), at).map((piece, n) =>
          fragment(piece, n === at.length),
        ),
      );
      for (const packet of pieces(Buffer.concat(records), packets))
        await (socket.write(packet), tick());
      for (const payload of payloads)
        expect(payload.equals(resultOf(procedures.ECHO, await reply()))).toBe(true);
    },
  );
  await fc.assert(echoes, { numRuns: 150 });
});

test('a slow call does not hold up the next on its connection', async () => {
  // Each call is answered only once the client has the reply to the one after it.
  const turns = [gate(), gate(), gate()];
  const SLEEP = (index: number) => turns[index]!.opened.then(() => index);
  const { port, clientOn } = await demoServer({ SLEEP });
  const client = clientOn(tcpTransport({ port }));
  const order: number[] = [];
  turns[2]!.open();
  await Promise.all(
    [0, 1, 2].map(async (index) => {
      order.push(await client.SLEEP(index));
      turns[index - 1]?.open();
    }),
  );
  expect(order).toEqual([2, 1, 0]);
});

test('a handler may keep its arguments', async () => {
  const kept: Uint8Array[] = [];
  const { port, clientOn } = await demoServer({
    ECHO: (bytes: Uint8Array) => (kept.push(bytes), bytes),
  });
  const client = clientOn(tcpTransport({ port }));
  for (const fill of [1, 2, 3])
    for (const length of [10, 100_000]) await client.ECHO(new Uint8Array(length).fill(fill));
  expect(kept.map((bytes) => [...new Set(bytes)].join())).toEqual(['1', '1', '2', '2', '3', '3']);
});

test('what a handler throws costs that call alone, and reaches onError', async () => {
  const onError = vi.fn();
  const failing = {
    ADD: () => Promise.reject(new Error('oops')),
    WHO() {
      throw new RpcError('AUTH_ERROR', { authStatus: 5 });
    },
  };
  const { port, clientOn } = await demoServer(failing, { onError });
  const client = clientOn(tcpTransport({ port }));
  await expect(client.ADD(1, 2)).rejects.toMatchObject({ code: 'SYSTEM_ERR' });
  await expect(client.WHO()).rejects.toMatchObject({ code: 'AUTH_ERROR', authStatus: 5 });
  expect(await client.SLEEP(1)).toBe(1);
  expect(
    onError.mock.calls.map(([error, { procedure }]) => [error.message, procedure.name]),
  ).toEqual([['oops', 'ADD']]);
});

test('a missing handler is named at once', async () => {
  const { module } = await demo();
  expect(() => implement<any>(module.V4_Descriptor, {})).toThrow('V4 has no handler for PING');
});

test('close answers the calls in progress first', async () => {
  const answer = gate();
  const SLEEP = vi.fn((ms: number) => answer.opened.then(() => ms));
  const { server, port, clientOn } = await demoServer({ SLEEP });
  const reply = clientOn(tcpTransport({ port })).SLEEP(150);
  await eventually(() => expect(SLEEP).toHaveBeenCalled());
  const closed = server.close();
  await tick();
  answer.open();
  await closed;
  expect(await reply).toBe(150);
});

test('a client that has closed its sending side still gets its replies', async () => {
  const answer = gate();
  const SLEEP = (value: number) => answer.opened.then(() => value);
  const { port, procedures } = await demoServer({ SLEEP });
  const { socket, reply } = await rawSocket(port, { allowHalfOpen: true });
  await once(socket.end(fragment(encodeCall(1, procedures.SLEEP, 30))), 'finish');
  // A round trip on a later connection gives the server time to see the end of the first.
  await (await rawSocket(port)).exchange(encodeCall(2, procedures.ADD, 1, 2));
  answer.open();
  expect(resultOf(procedures.SLEEP, await reply())).toBe(30);
});
