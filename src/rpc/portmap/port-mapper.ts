import { PMAP_PORT, PMAP_VERS } from '../../../generated/portmap.js';
import type { rpcb } from '../../../generated/rpcbind.js';
import { isWildcard } from '../../support/addresses.js';
import { KIB } from '../../support/bytes.js';
import { RpcListener } from '../server/listener.js';
import type { RpcHooks } from '../server/options.js';
import { toUniversalAddress } from '../universal-addresses.js';
import { portmapService } from './portmap-service.js';
import { Registry, SUPERUSER } from './registry.js';
import { rpcbindServices } from './rpcbind-service.js';
import { Statistics } from './statistics.js';

/** Where libtirpc, and so `rpcinfo` with no host, looks for the local port mapper. */
export const LOCAL_SOCKET = '/var/run/rpcbind.sock';

/** Whether a program is to be registered for a transport. */
export type Offers = (program: number, protocol: string) => boolean;

/** Lists the registrations for a listener's programs: one for each version and transport. */
export function entriesOf(
  { addresses, port, services, socketOptions }: RpcListener,
  offers: Offers,
): rpcb[] {
  // A socket on `::` accepts IPv4 too.
  const reachable = addresses.includes('::') ? ['0.0.0.0', '::'] : addresses;
  return [false, true].flatMap((isIpv6) => {
    const [first, ...more] = reachable.filter((address) => address.includes(':') === isIpv6);
    if (!first) return [];
    // A registration holds one address, so a wildcard stands for several.
    const wildcard = isIpv6 ? '::' : '0.0.0.0';
    const address = more.length === 0 ? first : wildcard;
    return services.flatMap(({ program, version }) =>
      (socketOptions.udp ? ['tcp', 'udp'] : ['tcp'])
        .filter((protocol) => offers(program, protocol))
        .map((protocol) => ({
          r_prog: program,
          r_vers: version,
          r_netid: protocol + (isIpv6 ? '6' : ''),
          r_addr: toUniversalAddress({ address, port }),
          r_owner: SUPERUSER,
        })),
    );
  });
}

/**
 * Serves the port mapper on the given addresses, and also on loopback for this machine's own
 * programs.
 */
export async function startPortMapper(
  addresses: readonly string[],
  hooks: RpcHooks,
  port: number = PMAP_PORT,
): Promise<{ registry: Registry; listener: RpcListener }> {
  const registry = new Registry();
  const statistics = new Statistics();
  const services = [portmapService(registry, statistics), ...rpcbindServices(registry, statistics)];
  const limits = { maxRecordBytes: 16 * KIB, maxConnections: 256, idleTimeoutMs: 30_000 };
  const listener = await new RpcListener(services, {
    ...hooks,
    host: addresses,
    port,
    udp: true,
    limits,
  }).listen();

  for (const loopback of ['127.0.0.1', '::1']) {
    const covers = (address: string): boolean =>
      address === loopback || address === '::' || (isWildcard(address) && loopback !== '::1');
    // Ignore a failure: IPv6 may be off, or a server on another address may already have the
    // loopback port.
    if (!addresses.some(covers)) await listener.listenOn(loopback).catch(() => undefined);
  }
  if (port === PMAP_PORT && process.platform === 'linux') await listenLocally(listener);

  for (const entry of entriesOf(listener, () => true)) {
    if (entry.r_vers !== PMAP_VERS || !entry.r_netid.endsWith('6')) registry.set(entry);
  }
  return { registry, listener };
}

/**
 * Listens on the Unix socket if possible. A failure is harmless, since local programs fall back on
 * loopback.
 */
async function listenLocally(listener: RpcListener): Promise<void> {
  const forEveryUser = { readableAll: true, writableAll: true };
  await listener.listenOnPath(LOCAL_SOCKET, forEveryUser).catch(() => undefined);
}
