import { RPCB_PORT, RPCBVERS_Client, type rpcb } from '../../../generated/rpcbind.js';
import { isWildcard } from '../../support/addresses.js';
import { nothing } from '../../xdr/index.js';
import type { ClientTransport } from '../client/options.js';
import { tcpTransport, udpTransport } from '../client/transports.js';
import { RpcError } from '../error.js';
import { fromUniversalAddress } from '../universal-addresses.js';
import { LOCAL_SOCKET } from './port-mapper.js';

const TIMEOUT_MS = 2000;

/** A client of the port mapper that another process on this machine runs. */
export class SystemRpcbind {
  readonly #client: RPCBVERS_Client;

  private constructor(private readonly transport: ClientTransport) {
    this.#client = new RPCBVERS_Client(transport);
  }

  /** Connects to the port mapper, or returns undefined if none answers. */
  static async find(): Promise<SystemRpcbind | undefined> {
    const found = await SystemRpcbind.#try(
      tcpTransport({ port: RPCB_PORT, timeoutMs: TIMEOUT_MS }),
    );
    if (!found) return undefined;
    // Prefer the Unix socket, over which rpcbind learns our uid. But network namespaces can share a
    // socket file, so use the socket only after port 111 has answered.
    const local = await SystemRpcbind.#try(
      tcpTransport({ path: LOCAL_SOCKET, timeoutMs: TIMEOUT_MS }),
    );
    if (local) found.close();
    return local ?? found;
  }

  static async #try(transport: ClientTransport): Promise<SystemRpcbind | undefined> {
    const rpcbind = new SystemRpcbind(transport);
    try {
      await rpcbind.entries();
      return rpcbind;
    } catch {
      rpcbind.close();
      return undefined;
    }
  }

  async entries(): Promise<rpcb[]> {
    return (await this.#client.RPCBPROC_DUMP()).map(({ rpcb_map }) => rpcb_map);
  }

  /**
   * Finds another server's registration of the same program, version and transport, if that server
   * still answers.
   */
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

  /** Registers an entry, replacing any stale entry that a killed server left behind. */
  async set(entry: rpcb): Promise<boolean> {
    await this.#client.RPCBPROC_UNSET(entry);
    return this.#client.RPCBPROC_SET(entry);
  }

  /** Unregisters entries, except those that another server has since taken over. */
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
  const loopback = r_netid.endsWith('6') ? '::1' : '127.0.0.1';
  const host = isWildcard(endpoint.address) ? loopback : endpoint.address;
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
