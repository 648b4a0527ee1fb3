import type { rpcb } from '../../../generated/rpcbind.js';
import { codeOf } from '../../support/errors.js';
import type { RpcListener } from '../server/listener.js';
import { fromUniversalAddress } from '../universal-addresses.js';
import { entriesOf, startPortMapper, type Offers } from './port-mapper.js';
import { isSameSlot, SystemRpcbind } from './system-rpcbind.js';

const REMEDIES: Record<string, string> = {
  EACCES:
    'the port mapper needs port 111, and that needs root; run as root, or start rpcbind first',
  EADDRINUSE: 'port 111 is in use, but no port mapper answers there; stop the program that has it',
};

export interface Publication {
  /** Lists the programs whose registrations have been removed, or taken over by another server. */
  lost(): Promise<number[]>;
  withdraw(): Promise<void>;
}

/**
 * Registers a listener's programs with the port mapper on port 111, and starts a port mapper if
 * none runs.
 */
export async function publish(
  listener: RpcListener,
  offers: Offers = () => true,
): Promise<Publication> {
  const entries = entriesOf(listener, offers);
  const system = await SystemRpcbind.find();
  if (system) return register(system, entries);

  const { allow, onCall, onError, onDrop } = listener.settings.hooks;
  try {
    const mapper = await startPortMapper(listener.addresses, { allow, onCall, onError, onDrop });
    for (const entry of entries) mapper.registry.set(entry);
    return {
      lost: async () => lostOf(entries, mapper.registry.entries),
      withdraw: () => mapper.listener.close(),
    };
  } catch (cause) {
    const code = codeOf(cause);
    const remedy = REMEDIES[code ?? ''];
    throw remedy ? Object.assign(new Error(remedy, { cause }), { code }) : cause;
  }
}

async function register(system: SystemRpcbind, entries: readonly rpcb[]): Promise<Publication> {
  // Ignore a failure to unregister: an rpcbind that has stopped has lost our entries anyway.
  const withdraw = (): Promise<void> =>
    system
      .unset(entries)
      .catch(() => undefined)
      .finally(() => system.close());
  try {
    for (const entry of entries) {
      const rival = await system.rivalOf(entry);
      const what = `version ${entry.r_vers} of program ${entry.r_prog}`;
      if (rival) {
        const port = fromUniversalAddress(rival.r_addr)?.port;
        throw new Error(
          `the server on port ${port} has registered ${what}; stop it, or do without the port mapper`,
        );
      }
      if (!(await system.set(entry))) {
        throw new Error(
          `rpcbind refused to register ${what}; as root, run: rpcinfo -d ${entry.r_prog} ${entry.r_vers}`,
        );
      }
    }
  } catch (error) {
    await withdraw();
    throw error;
  }
  return { lost: async () => lostOf(entries, await system.entries()), withdraw };
}

function lostOf(ours: readonly rpcb[], present: readonly rpcb[]): number[] {
  const isThere = (entry: rpcb): boolean =>
    present.some((other) => isSameSlot(entry, other) && other.r_addr === entry.r_addr);
  return ours.filter((entry) => !isThere(entry)).map(({ r_prog }) => r_prog);
}
