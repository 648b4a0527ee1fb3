import { memoryFs, serve } from 'nfskit';
import { memoryTransport, RpcError, tcpTransport } from 'nfskit/rpc';
import { expect, onTestFinished, test, vi } from 'vitest';
import { stopClock } from '../../support/timing.js';
import { demo, demoServer } from './demo.js';

function printedText() {
  const spy = vi.spyOn(console, 'error').mockImplementation(() => {});
  onTestFinished(() => spy.mockRestore());
  return () => spy.mock.calls.join('\n');
}

const throwing = (error: unknown) => ({ COUNT: () => Promise.reject(error) });
const failureOf = (client: any, value = 0) => client.COUNT(value).catch((error: unknown) => error);

test("a handler's error is printed with its stack, as text that cannot forge a line", async () => {
  const printed = printedText();
  const { port, clientOn } = await demoServer(throwing(new Error('bug\x1b[2J\nforged')));
  const error = await failureOf(clientOn(tcpTransport({ port })));
  expect(error).toMatchObject({ code: 'SYSTEM_ERR', mayHaveRun: true });
  expect(printed()).toContain('COUNT failed for 127.0.0.1:\n  Error: bug\\x1b[2J\n  forged\n');
  expect(printed()).toContain('handler-errors.test.ts');
});

test('ten different errors are printed in a minute, each of them once', async () => {
  const printed = printedText();
  const clock = stopClock();
  const COUNT = (value: number) => Promise.reject(new Error(`bug ${value}`));
  const { module, services } = await demo({ COUNT });
  const client = new module.V2_Client(memoryTransport(services));
  for (let call = 0; call < 40; call++) await failureOf(client, Math.floor(call / 2));
  expect(printed().match(/bug \d+/g)).toEqual([...Array(10).keys()].map((n) => `bug ${n}`));
  expect(printed()).toContain('no more errors are printed');
  clock.advance(60_001);
  await failureOf(client, 99);
  expect(printed()).toContain('bug 99');
});

test('nothing is printed with onError, for a rejection, or by the NFS server', async () => {
  const printed = printedText();
  const onError = vi.fn();
  const hooked = await demoServer(throwing(new Error('bug')), { onError });
  await failureOf(hooked.clientOn(tcpTransport({ port: hooked.port })));
  expect(onError).toHaveBeenCalledOnce();

  const rejecting = await demoServer(throwing(new RpcError('PROC_UNAVAIL')));
  await failureOf(rejecting.clientOn(tcpTransport({ port: rejecting.port })));

  const logger = { debug() {}, info() {}, warn() {}, error: vi.fn() };
  const nfs = await serve(memoryFs(), { port: 0, services: hooked.services, logger });
  onTestFinished(() => nfs.close());
  await failureOf(hooked.clientOn(tcpTransport({ port: nfs.port })));
  expect(logger.error).toHaveBeenCalledOnce();
  expect(printed()).toBe('');
});

test.each([new Error('bug'), 0])('memoryTransport passes %o on as the cause', async (thrown) => {
  const { module, services } = await demo(throwing(thrown));
  const error = await failureOf(new module.V2_Client(memoryTransport(services, { onError() {} })));
  expect(error.code).toBe('SYSTEM_ERR');
  expect(error.cause).toBe(thrown);
});
