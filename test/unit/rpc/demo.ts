import { setImmediate as nextTurn } from 'node:timers/promises';
import { implement, serveRpc, type ServeRpcOptions, type ServiceOptions } from 'nfskit/rpc';
import { onTestFinished } from 'vitest';
import { compile } from '../../support/compile.js';

let compiled: any;

export const PROGRAM = 0x20000042;

/** A small program, with handlers that a test may replace. */
export async function demo(overrides = {}, options: ServiceOptions<any> = {}) {
  const module = (compiled ??= await compile(`
    typedef opaque bytes<>;
    program DEMO {
      version V2 {
        bytes ECHO(bytes) = 1;
        int ADD(int, int) = 2;
        int SLEEP(int) = 3;
        string WHO(void) = 4;
        int COUNT(int) = 5;
        bytes ZEROS(int) = 6;
      } = 2;
      version V4 { void PING(void) = 1; } = 4;
    } = ${PROGRAM};`));
  let count = 0;
  const handlers = {
    ECHO: (bytes: Uint8Array) => bytes,
    ADD: (a: number, b: number) => a + b,
    // Answers in a later turn of the event loop. A test that must hold a call passes its own handler.
    SLEEP: (value: number) => nextTurn(value),
    WHO: ({ credential, peer }: any) => JSON.stringify({ credential, peer }),
    COUNT: () => ++count,
    ZEROS: (length: number) => new Uint8Array(length),
    ...overrides,
  };
  const services = [
    implement<any>(module.V2_Descriptor, handlers, options),
    implement<any>(module.V4_Descriptor, { PING() {} }),
  ];
  return { module, services, procedures: module.V2_Descriptor.procedures };
}

export async function demoServer(
  overrides = {},
  options: ServeRpcOptions = {},
  serviceOptions: ServiceOptions<any> = {},
) {
  const program = await demo(overrides, serviceOptions);
  const server = await serveRpc(program.services, options);
  onTestFinished(() => server.close());
  const clientOn = (transport: any) => {
    onTestFinished(() => transport.close());
    return new program.module.V2_Client(transport);
  };
  return { ...program, server, port: server.port, clientOn };
}
