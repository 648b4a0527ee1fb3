import { tcpTransport } from 'nfskit/rpc';
import { expect, onTestFinished, test, vi } from 'vitest';
import { RpcListener } from '../../../src/rpc/server/listener.js';
import type { RpcServerOptions } from '../../../src/rpc/server/options.js';
import { encodeCall, fragment, rawSocket } from '../../support/raw-socket.js';
import { eventually, gate } from '../../support/timing.js';
import { demo } from './demo.js';

async function listening(options: RpcServerOptions, handlers = {}) {
  const { module, services, procedures } = await demo(handlers);
  const listener = await new RpcListener(services, options).listen();
  onTestFinished(() => listener.close());
  const transport = tcpTransport({ port: listener.port });
  onTestFinished(() => transport.close());
  return { listener, procedures, client: new module.V2_Client(transport) };
}

test('a running call keeps its hooks, and the next call on its connection gets the new ones', async () => {
  const answer = gate();
  const SLEEP = vi.fn(() => answer.opened.then(() => 0));
  const before: unknown[] = [];
  const after: unknown[] = [];
  const { listener, client } = await listening(
    { onCall: ({ procedure }) => before.push(procedure?.name) },
    { SLEEP },
  );
  const running = client.SLEEP(0);
  await eventually(() => expect(SLEEP).toHaveBeenCalled());
  listener.reload({ onCall: ({ procedure }) => after.push(procedure?.name) });
  await client.ADD(1, 2);
  answer.open();
  await running;
  expect({ before, after }).toEqual({ before: ['SLEEP'], after: ['ADD'] });
  expect(listener.counts.accepted).toBe(1);
});

test('new limits reach a connection that is already open', async () => {
  const { listener, procedures } = await listening({});
  const { socket, exchange, closed } = await rawSocket(listener.port);
  const call = encodeCall(1, procedures.ECHO, new Uint8Array(2000));
  await exchange(call);
  const onDrop = vi.fn();
  listener.reload({ limits: { maxRecordBytes: 1000 }, onDrop });
  socket.write(fragment(call));
  await closed;
  expect(onDrop.mock.calls).toEqual([
    [expect.anything(), expect.stringContaining('maxRecordBytes, 1000')],
  ]);
});

test('a reload that is refused changes nothing', async () => {
  const { listener, client } = await listening({});
  const refused = { allow: () => false, limits: { replyCacheBytes: 1 } };
  expect(() => listener.reload(refused)).toThrow('replyCacheBytes cannot change');
  expect(await client.ADD(1, 2)).toBe(3);
});
