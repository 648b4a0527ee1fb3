import { lookup } from 'node:dns/promises';
import { isIP } from 'node:net';
import { NFS_PROGRAM } from '../../generated/nfs3.js';
import { publish, type Publication } from '../portmap/publish.js';
import { isLoopback, unmap } from '../rpc/addresses.js';
import { listenError } from '../rpc/server/listen-error.js';
import { RpcListener } from '../rpc/server/listener.js';
import { DEFAULT_RPC_LIMITS } from '../rpc/server/options.js';
import { OptionError } from '../support/errors.js';
import { withDefaults } from '../support/settings.js';
import type { Backend } from '../vfs/adapter/index.js';
import { Gate } from './admission/gate.js';
import { ServerContext } from './context.js';
import { ExportTable } from './exports.js';
import { Log } from './log.js';
import { mountServices } from './mount-service.js';
import { nfsService } from './nfs-service.js';
import type { Export, Limits, ServeOptions } from './options.js';

const NFS_PORT = 2049;

export const DEFAULT_LIMITS: Limits = {
  ...DEFAULT_RPC_LIMITS,
  maxFileBytes: Number.MAX_SAFE_INTEGER,
  backendTimeoutMs: 120_000,
};

/** A running NFS server. */
export interface Server {
  /** The address that it listens on. */
  readonly host: string;
  readonly port: number;
  /** Answers the calls in progress, stops, and flushes the back ends, which stay usable. */
  close(): Promise<void>;
}

/** Serves one back end as `/`, or several under their names, over NFSv3 and MOUNT on one port. */
export async function serve(
  source: Backend | readonly Export[],
  options: ServeOptions = {},
): Promise<Server> {
  const { port = NFS_PORT, udp = false, onCall } = options;
  const exports = new ExportTable(
    isExportList(source) ? source : [{ name: '/', fs: source }],
    options,
  );
  const host = await addressOf(options.host ?? '127.0.0.1', port);
  if (!isLoopback(host) && exports.entries.every(({ allow }) => allow.entries.length === 0)) {
    throw new OptionError(
      `other machines can reach ${host}, but none is allowed; say which may mount, as in --allow 192.0.2.0/24`,
    );
  }

  const log = new Log(options.logger);
  const given = withDefaults(DEFAULT_LIMITS, options.limits);
  const limits = {
    ...given,
    maxFileBytes: Math.min(given.maxFileBytes, DEFAULT_LIMITS.maxFileBytes),
  };
  const context = new ServerContext(new Gate(exports, options, log), limits, udp, log);
  const listener = await new RpcListener(
    [nfsService(context), ...mountServices(context), ...(options.services ?? [])],
    {
      host,
      port,
      // MOUNT needs UDP in any case: Linux sends it there unless told otherwise.
      udp: true,
      limits,
      allow: (peer) => context.gate.allows(peer),
      onCall,
      onError: (error, call) => log.failed(call, error),
      onDrop: (peer, reason) => log.dropped(peer, reason),
    },
  ).listen();

  let publication: Publication | undefined;
  let closing: Promise<void> | undefined;
  const close = async (): Promise<void> => {
    await publication?.withdraw();
    await listener.close();
    const flushes = context.gate.volumes.map(async (volume) =>
      context.withTimeout(Promise.resolve(volume.flush())),
    );
    for (const flush of await Promise.allSettled(flushes))
      if (flush.status === 'rejected') throw flush.reason;
  };
  try {
    const offersUdp = (program: number): boolean =>
      program !== NFS_PROGRAM || udp || isLoopback(host);
    if (options.portmap) publication = await publish(listener, offersUdp);
  } catch (error) {
    await close();
    throw error;
  }
  return { host, port: listener.port, close: () => (closing ??= close()) };
}

function isExportList(source: Backend | readonly Export[]): source is readonly Export[] {
  return Array.isArray(source);
}

async function addressOf(host: string, port: number): Promise<string> {
  const bare = host.replace(/^\[(.*)\]$/, '$1');
  if (isIP(bare)) return unmap(bare);
  if (host === '') throw new OptionError('the host is empty; give an address');
  try {
    const [first] = (await lookup(host, { all: true })).sort((a, b) => a.family - b.family);
    return first?.address ?? host;
  } catch (error) {
    throw listenError(error, { address: host, port });
  }
}
