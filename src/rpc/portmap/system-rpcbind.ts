import { RPCB_PORT, RPCBVERS_Client, type rpcb } from '../../../generated/rpcbind.js';
import { isWildcard } from '../../support/addresses.js';
import { nothing } from '../../xdr/index.js';
import type { ClientTransport } from '../client/options.js';
import { tcpTransport, udpTransport } from '../client/transports.js';
import { RpcError } from '../error.js';
import { fromUniversalAddress } from '../universal-addresses.js';
import { LOCAL_SOCKET } from './port-mapper.js';

const TIMEOUT_MS = 2000;

/** A port mapper that another process of this machine runs. */
export class SystemRpcbind {
  readonly #client: RPCBVERS_Client;

  private constructor(private readonly transport: ClientTransport) {
    this.#client = new RPCBVERS_Client(transport);
  }

  /** Undefined if none answers. */
  static async find(): Promise<SystemRpcbind | undefined> {
    const found = await SystemRpcbind.#try(
      tcpTransport({ port: RPCB_PORT, timeoutMs: TIMEOUT_MS }),
    );
    // Its socket tells it who we are. But a socket file is shared between network namespaces, so
    // it counts only once port 111 has answered.
    const local =
      found &&
      (await SystemRpcbind.#try(tcpTransport({ path: LOCAL_SOCKET, timeoutMs: TIMEOUT_MS })));
    if (local) found.close();
    return local ?? found;
  }

  static async #try(transport: ClientTransport): Promise<SystemRpcbind | undefined> {
    const rpcbind = new SystemRpcbind(transport);
    return rpcbind.entries().then(
      () => rpcbind,
      () => void rpcbind.close(),
    );
  }

  async entries(): Promise<rpcb[]> {
    return (await this.#client.RPCBPROC_DUMP()).map(({ rpcb_map }) => rpcb_map);
  }

  /** The registration in an entry's way, if a server still answers there. */
  async rivalOf(entry: rpcb): Promise<rpcb | undefined> {
    const present = (await this.entries()).find((other) => isSameSlot(entry, other));
    return present && present.r_addr !== entry.r_addr && (await answers(present))
      ? present
      : undefined;
  }

  /** Whether a server for one of the programs is registered, and still answers. */
  async hasAnyOf(programs: readonly number[]): Promise<boolean> {
    const entries = (await this.entries()).filter(({ r_prog }) => programs.includes(r_prog));
    return (await Promise.all(entries.map(answers))).includes(true);
  }

  /** Replaces whatever a server that was killed has left in the entry's place. */
  async set(entry: rpcb): Promise<boolean> {
    await this.#client.RPCBPROC_UNSET(entry);
    return this.#client.RPCBPROC_SET(entry);
  }

  /** Leaves alone any that another server has taken over since. */
  async unset(entries: readonly rpcb[]): Promise<void> {
    const present = await this.entries();
    for (const entry of entries) {
      if (present.some((other) => isSameSlot(entry, other) && other.r_addr === entry.r_addr))
        await this.#client.RPCBPROC_UNSET(entry);
    }
  }

  close(): void {
    this.transport.close();
  }
}

export function isSameSlot(a: rpcb, b: rpcb): boolean {
  return a.r_prog === b.r_prog && a.r_vers === b.r_vers && a.r_netid === b.r_netid;
}

async function answers({ r_prog, r_vers, r_netid, r_addr }: rpcb): Promise<boolean> {
  const endpoint = fromUniversalAddress(r_addr);
  if (!endpoint) return false;
  const host = isWildcard(endpoint.address)
    ? r_netid.endsWith('6')
      ? '::1'
      : '127.0.0.1'
    : endpoint.address;
  const options = { host, port: endpoint.port, timeoutMs: TIMEOUT_MS, privilegedPort: false };
  const transport = r_netid.startsWith('udp') ? udpTransport(options) : tcpTransport(options);
  const ping = {
    name: 'NULL',
    program: r_prog,
    version: r_vers,
    number: 0,
    args: [],
    result: nothing,
  } as const;
  try {
    await transport.call<[], void>(ping, []);
    return true;
  } catch (error) {
    return error instanceof RpcError && error.code === 'AUTH_ERROR';
  } finally {
    transport.close();
  }
}
