import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { rpc_msg } from 'nfskit/generated/rpc';
import { memoryTransport, tcpTransport, udpTransport } from 'nfskit/rpc';
import { nothing } from 'nfskit/xdr';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { GO_AHEAD } from '../../../src/rpc/starttls.js';
import { fromHex } from '../../support/files.js';
import { fragment } from '../../support/raw-socket.js';
import { eventually } from '../../support/timing.js';
import { demo, demoServer } from './demo.js';
import { replyTo, scriptedServer } from './scripted-server.js';

const SEVEN = fromHex('00000007');

describe("a CALL message with the xid of the client's call is not its reply", () => {
  test('over TCP', async () => {
    const port = await scriptedServer((socket) =>
      socket.once('data', (record: Buffer) =>
        socket.write(Buffer.concat([record, fragment(replyTo(record.subarray(4), SEVEN))])),
      ),
    );
    const client = new (await demo()).module.V2_Client(tcpTransport({ port }));
    expect(await client.ADD(1, 2)).toBe(7);
  });

  test('over UDP', async () => {
    const server = createSocket('udp4', (call, { port, address }) => {
      for (const message of [call, replyTo(call, SEVEN)]) server.send(message, port, address);
    });
    await once(server.bind(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    const transport = udpTransport({ port: server.address().port });
    onTestFinished(() => transport.close());
    expect(await new (await demo()).module.V2_Client(transport).ADD(1, 2)).toBe(7);
  });

  test('while the client asks for TLS', async () => {
    const onHello = vi.fn();
    const port = await scriptedServer((socket) =>
      socket.once('data', (probe: Buffer) => {
        const goAhead = rpc_msg.encode({ xid: probe.readUInt32BE(4), body: GO_AHEAD });
        socket.once('data', onHello).write(Buffer.concat([probe, fragment(goAhead)]));
      }),
    );
    const transport = tcpTransport({ port, tls: {} });
    onTestFinished(() => transport.close());
    new (await demo()).module.V2_Client(transport).ADD(1, 2).catch(() => {});
    await eventually(() => expect(onHello).toHaveBeenCalled());
  });
});

describe.each([
  ['TCP', ({ port }: any, options = {}) => tcpTransport({ port, ...options })],
  ['UDP', ({ port }: any, options = {}) => udpTransport({ port, ...options })],
  ['memory', ({ services }: any, options = {}) => memoryTransport(services, options)],
])('over %s', (_name, transportTo) => {
  async function connected(transportOptions = {}, serviceOptions = {}) {
    const server = await demoServer({}, { udp: true }, serviceOptions);
    const transport = transportTo(server, transportOptions);
    return { ...server, transport, client: server.clientOn(transport) };
  }

  test('only a strict transport refuses bytes after the result', async () => {
    const call = async (strict?: boolean) => {
      const { transport, procedures } = await connected({ strict });
      return transport.call({ ...procedures.ADD, result: nothing }, [1, 2]);
    };
    expect(await call()).toBeUndefined();
    await expect(call(true)).rejects.toMatchObject({
      code: 'BAD_REPLY',
      message: expect.stringContaining('4 bytes are left over after the result'),
    });
  });

  test('a strict service refuses bytes after the arguments, and does not run the call', async () => {
    const { transport, client, procedures } = await connected({ strict: true }, { strict: true });
    const longer = { ...procedures.COUNT, args: procedures.ADD.args };
    await expect(transport.call(longer, [1, 2])).rejects.toMatchObject({
      code: 'GARBAGE_ARGS',
      mayHaveRun: false,
      message: expect.stringContaining('left over'),
    });
    expect(await client.COUNT(0)).toBe(1);
  });

  test("an error's stack shows the caller", async () => {
    const { transport, procedures } = await connected();
    async function askForTheImpossible() {
      await transport.call({ ...procedures.ADD, number: 77 }, [1, 2]);
    }
    await expect(askForTheImpossible()).rejects.toHaveProperty(
      'stack',
      expect.stringMatching(/^RpcError: ADD: [^]*askForTheImpossible/),
    );
  });
});

test("serveRpc's strict is the default of its services", async () => {
  const onCall = vi.fn();
  const callWithExtra = async (serviceOptions: object) => {
    const { port, procedures } = await demoServer({}, { strict: true, onCall }, serviceOptions);
    return tcpTransport({ port }).call({ ...procedures.COUNT, args: procedures.ADD.args }, [1, 2]);
  };
  await expect(callWithExtra({})).rejects.toMatchObject({ code: 'GARBAGE_ARGS' });
  expect(onCall.mock.lastCall![0].error.message).toContain('4 bytes are left over after the arg');
  expect(await callWithExtra({ strict: false })).toBe(1);
});
