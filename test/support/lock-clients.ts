import { memoryFs, serve, type Export, type ServeOptions } from 'nfskit';
import * as nlm from 'nfskit/generated/nlm4';
import { SM_VERS_Client, SM_VERS_Descriptor } from 'nfskit/generated/nsm';
import { PMAP_VERS_Descriptor } from 'nfskit/generated/portmap';
import { implement, serveRpc, tcpTransport } from 'nfskit/rpc';
import { onTestFinished, vi } from 'vitest';
import { tempFolder } from './files.js';
import { NfsClient, type Handle } from './nfs-client.js';

export const cookie = Uint8Array.of(1, 2, 3);

export async function lockServer(
  exports: Export[] = [{ name: '/', fs: memoryFs() }],
  options: ServeOptions = {},
) {
  const logged: string[] = [];
  const log = (_fields: object, line: string) => void logged.push(line);
  const server = await serve(exports, {
    portmap: true,
    stateDir: tempFolder(),
    logger: { debug: log, info: log, warn: log, error: log },
    ...options,
  });
  onTestFinished(() => server.close());
  const nfs = NfsClient.to(2049);
  const fileIn = async (path: string, name = 'f') =>
    nfs.create(await nfs.mount(path), name, { mode: 0o644 }, 0);
  return { server, nfs, logged, fileIn };
}

/** A machine that records the calls made back to it, and answers GRANTED as it is told to. */
export async function machine(
  id: number,
  transport = tcpTransport,
  onGranted = (): unknown => nlm.NLM4_GRANTED,
) {
  const [address, heard] = [`127.0.0.${id}`, [] as [string, any][]];
  const recording = (answer: (args: any) => unknown): any =>
    new Proxy(
      {},
      {
        get: (_, name: string) => (args: any) => (
          heard.push([name.replace('NLMPROC4_', ''), args]),
          answer(args)
        ),
      },
    );
  const services = [
    implement(
      PMAP_VERS_Descriptor,
      new Proxy(
        {},
        { get: (_, name) => () => (name === 'PMAPPROC_GETPORT' ? 111 : undefined) },
      ) as any,
    ),
    implement(
      nlm.NLM4_VERS_Descriptor,
      recording(async ({ cookie }) =>
        heard.at(-1)![0] === 'GRANTED' ? { cookie, stat: await onGranted() } : undefined,
      ),
    ),
    implement(
      SM_VERS_Descriptor,
      recording(() => {}),
    ),
  ];
  const own = await serveRpc(services, {
    host: address,
    port: 111,
    udp: true,
    limits: { closeTimeoutMs: 10 },
  });
  const link = transport({ port: 2049, localAddress: address });
  onTestFinished(() => (link.close(), own.close()));
  const calls = new nlm.NLM4_VERS_Client(link);
  const argsOf = ({ data: fh }: Handle, { offset = 0n, length = 0n, ...more }: any = {}) => ({
    cookie,
    block: false,
    exclusive: true,
    reclaim: false,
    state: 3,
    alock: {
      caller_name: `pc${id}`,
      fh,
      oh: Uint8Array.of(id),
      svid: id,
      l_offset: offset,
      l_len: length,
    },
    ...more,
  });
  const asking =
    (name: 'LOCK' | 'NM_LOCK' | 'CANCEL' | 'UNLOCK') => async (file: Handle, more?: object) =>
      (await calls[`NLMPROC4_${name}`](argsOf(file, more))).stat;
  const next = async () => (await vi.waitUntil(() => heard.length, 5000), heard.shift()!);
  return {
    calls,
    monitor: new SM_VERS_Client(link),
    argsOf,
    heard,
    next,
    lock: asking('LOCK'),
    nmLock: asking('NM_LOCK'),
    cancel: asking('CANCEL'),
    unlock: asking('UNLOCK'),
  };
}
