import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { join } from 'node:path';
import { serveRpc, tcpTransport, udpTransport } from 'nfskit/rpc';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { makeCertificates } from '../../support/certificates.js';
import { tempFolder } from '../../support/files.js';
import { eventually, fakeTimeouts, gate } from '../../support/timing.js';
import { demo, demoServer } from './demo.js';
import { scriptedServer } from './scripted-server.js';

const limits = { maxRecordBytes: 1000 };
const TOO_LARGE = new Uint8Array(2000);
const GIVEN_UP = {
  code: 'CLOSED',
  message: expect.stringContaining('drops the connection each time'),
};

describe('resend: false', () => {
  const ends = {
    TCP: async () => [{}, {}],
    TLS: async () => {
      const { pair, ca } = await makeCertificates(tempFolder());
      return [{ tls: pair('server') }, { tls: { ca } }];
    },
    'a Unix socket': async () => Array(2).fill({ path: join(tempFolder(), 'socket') }),
  };

  test.each(Object.entries(ends))('over %s, a lost call runs once', async (_name, options) => {
    const [serverOptions, clientOptions] = await options();
    const answer = gate();
    const COUNT = vi.fn(() => answer.opened.then(() => 0));
    const { port, clientOn } = await demoServer({ COUNT }, { ...serverOptions, limits });
    onTestFinished(answer.open);
    const client = clientOn(tcpTransport({ ...clientOptions, port, resend: false }));
    const lost = client.COUNT(0).catch((error: unknown) => error);
    await eventually(() => expect(COUNT).toHaveBeenCalled());
    await expect(client.ECHO(TOO_LARGE)).rejects.toMatchObject({ code: 'CLOSED' });
    expect(await lost).toMatchObject({
      code: 'CLOSED',
      mayHaveRun: true,
      message: expect.stringMatching(/^COUNT: the connection was lost .*may have run/),
    });
    expect(await client.ADD(1, 2)).toBe(3);
    expect(COUNT).toHaveBeenCalledOnce();
  });

  test('a call that was never sent waits for the server, and has not run if it fails', async () => {
    const { server, services, port, clientOn } = await demoServer();
    const onDisconnect = vi.fn();
    const client = clientOn(tcpTransport({ port, resend: false, onDisconnect }));
    await client.ADD(1, 1);
    await server.close();
    await eventually(() => expect(onDisconnect).toHaveBeenCalled());
    const sum = client.ADD(2, 3);
    await expect(client.ADD(1, 1, { timeoutMs: 30 })).rejects.toMatchObject({
      code: 'TIMEOUT',
      mayHaveRun: false,
    });
    const again = await serveRpc(services, { port });
    onTestFinished(() => again.close());
    expect(await sum).toBe(5);
  });

  test('over UDP, one datagram is sent', async () => {
    const onDatagram = vi.fn();
    const deaf = createSocket('udp4', onDatagram);
    await once(deaf.bind(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void deaf.close());
    const transport = udpTransport({ port: deaf.address().port, resend: false, timeoutMs: 60_000 });
    onTestFinished(() => transport.close());
    const client = new (await demo()).module.V2_Client(transport);
    fakeTimeouts();
    const sum = client.ADD(1, 2);
    await eventually(() => expect(onDatagram).toHaveBeenCalled());
    vi.advanceTimersByTime(60_000);
    await expect(sum).rejects.toMatchObject({ code: 'TIMEOUT', mayHaveRun: true });
    // Any retransmission would arrive before this second, longer call.
    client.ECHO(TOO_LARGE).catch(() => {});
    await eventually(() => expect(onDatagram.mock.lastCall![0].length).toBeGreaterThan(2000));
    expect(onDatagram).toHaveBeenCalledTimes(2);
  });

  test('a value that is not a boolean is refused', () => {
    expect(() => tcpTransport({ resend: 'false' as any })).toThrow('resend must be true or false');
  });
});

describe('a call that makes the server drop the connection', () => {
  test('fails with that reason, and the calls beside it succeed', async () => {
    const answer = gate();
    const SLEEP = (value: number) => answer.opened.then(() => value);
    const { port, clientOn } = await demoServer({ SLEEP }, { limits });
    const client = clientOn(tcpTransport({ port }));
    const before = client.SLEEP(1);
    const culprit = client.ECHO(TOO_LARGE);
    const others = Promise.all([before, client.SLEEP(2), client.ADD(1, 2)]);
    await expect(culprit).rejects.toMatchObject(GIVEN_UP);
    answer.open();
    expect(await others).toEqual([1, 2, 3]);
  });

  test('fails even if the server has never answered anything', async () => {
    const port = await scriptedServer((socket) => socket.once('data', () => socket.destroy()));
    const client = new (await demo()).module.V2_Client(tcpTransport({ port }));
    await expect(client.ADD(1, 2)).rejects.toMatchObject(GIVEN_UP);
  });

  test.each([
    ['at once', (socket: Socket) => socket.destroy()],
    ['at the first byte', (socket: Socket) => socket.once('data', () => socket.destroy())],
  ])('is not confused with a proxy that closes %s while its server is away', async (_n, refuse) => {
    const server = await demoServer();
    let refusalsLeft = 0;
    let current: Socket;
    const port = await scriptedServer((socket) => {
      current = socket;
      if (refusalsLeft-- > 0) return void refuse(socket);
      const upstream = connect(server.port, '127.0.0.1').on('error', () => {});
      socket.on('close', () => upstream.destroy());
      socket.pipe(upstream).pipe(socket);
    });
    // Each lost connection skips the wait before the next one.
    const onDisconnect = () =>
      setImmediate(() => vi.isFakeTimers() && vi.advanceTimersByTime(1000));
    const client = server.clientOn(tcpTransport({ port, timeoutMs: Infinity, onDisconnect }));
    await client.ADD(1, 1);
    fakeTimeouts();
    refusalsLeft = 30;
    current!.destroy();
    const onEnd = vi.fn();
    client.ADD(2, 3).then(onEnd, onEnd);
    await eventually(() => expect(onEnd).toHaveBeenCalled());
    expect(onEnd).toHaveBeenCalledWith(5);
  });
});

test("resend: 'always' outlasts drops that would make a call be given up", async () => {
  const { port, clientOn } = await demoServer();
  let connections = 0;
  const proxy = createServer((socket) => {
    socket.on('error', () => {});
    if (++connections <= 8) socket.once('data', () => socket.destroy());
    else socket.pipe(connect(port, '127.0.0.1').on('error', () => {})).pipe(socket);
  }).listen(0, '127.0.0.1');
  onTestFinished(() => void proxy.close());
  await once(proxy, 'listening');
  const through = { port: (proxy.address() as AddressInfo).port };
  expect(await clientOn(tcpTransport({ ...through, resend: 'always' })).ADD(1, 2)).toBe(3);
  connections = 0;
  await expect(clientOn(tcpTransport(through)).ADD(1, 2)).rejects.toMatchObject(GIVEN_UP);
});

test('a misspelt resend is refused, since calls would then run twice', () => {
  expect(() => tcpTransport({ resent: false } as object)).toThrow("did you mean 'resend'?");
});
