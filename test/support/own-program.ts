// A user's program beside NFS, which uses nothing but the package's public interface.
import { serve, type Backend, type Export, type ServeOptions } from 'nfskit';
import { implement, type Call, type ClientTransport } from 'nfskit/rpc';
import { onTestFinished } from 'vitest';
import { compile } from './compile.js';

const SPEC = `
  typedef opaque handle<64>;
  program WHO { version V1 {
    string DESCRIBE(handle) = 1;
    string DESCRIBE_OR_THROW(handle) = 2;
    string DESCRIBE_TWICE(handle) = 3;
    string ACCESS(handle) = 4;
  } = 1; } = 0x20000077;`;

let compiled: any;

/** @param between Runs between the two look-ups of DESCRIBE_TWICE. */
export async function serveOwnProgram(
  source: Backend | Export[],
  options: ServeOptions = {},
  between: (call: Call) => unknown = () => {},
  serviceOptions = {},
) {
  compiled ??= await compile(SPEC);
  async function describe(handle: Uint8Array, call: Call) {
    const { exportName, volume, attributes, caller, readOnly } = await server.resolveHandle(
      call,
      handle,
    );
    const { entries } = await volume.list(attributes, 0n, 10, caller);
    return { exportName, caller, readOnly, names: entries.map(({ name }) => name) };
  }
  const handlers = {
    DESCRIBE: async (handle: Uint8Array, call: Call) =>
      JSON.stringify(await describe(handle, call).catch(({ name, code }) => `${name} ${code}`)),
    DESCRIBE_OR_THROW: async (handle: Uint8Array, call: Call) =>
      JSON.stringify(await describe(handle, call)),
    async DESCRIBE_TWICE(handle: Uint8Array, call: Call) {
      const first = await describe(handle, call);
      await between(call);
      return JSON.stringify([first, await describe(handle, call)]);
    },
    async ACCESS(handle: Uint8Array, call: Call) {
      const { requireAccess } = await server.resolveHandle(call, handle);
      const verdict = (access: 'read' | 'write') =>
        requireAccess(access).then(
          () => 'ok',
          ({ code }) => code,
        );
      return JSON.stringify([await verdict('read'), await verdict('write')]);
    },
  };
  const services = [implement<any>(compiled.V1_Descriptor, handlers, serviceOptions)];
  const server = await serve(source, { port: 0, metrics: true, services, ...options });
  onTestFinished(() => server.close());

  /** Makes one call on a transport of its own. */
  async function ask(transport: ClientTransport, handle: Uint8Array, procedure = 'DESCRIBE') {
    const client = new compiled.V1_Client(transport);
    return JSON.parse(await client[procedure](handle).finally(() => transport.close()));
  }
  return { server, ask };
}
