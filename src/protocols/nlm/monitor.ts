import { hostname } from 'node:os';
import { SM_VERS_Client } from '../../../generated/nsm.js';
import { loadState, saveState, type Client } from '../../core/locks/state-file.js';
import { isWildcard } from '../../support/addresses.js';
import { monotonicMs, sleep } from '../../support/clock.js';
import { coalesce } from '../../support/coalesce.js';
import type { Callbacks } from './callbacks.js';

const NOTIFY_MS = 2000;

interface Watched {
  readonly client: Client;
  /** Its own state number, once it has told us. */
  state: number | undefined;
  readonly saved: Promise<void>;
}

export const clientKey = ({ address, name }: Pick<Client, 'address' | 'name'>): string =>
  `${address} ${name}`;

/** Keeps a lasting list of the clients that hold locks, and tells them when we have restarted. */
export class Monitor {
  readonly #watched = new Map<string, Watched>();
  /** Who held locks before the restart, and may take them back until the grace period ends. */
  readonly #reclaimers: Map<string, Client>;
  #graceEnds: number;
  #isUnsaved = false;

  readonly #save = coalesce(async () => {
    const clients = new Map(this.#reclaimers);
    for (const [key, { client }] of this.#watched) clients.set(key, client);
    await saveState(this.path, { state: this.state, clients: [...clients.values()] });
  });

  private constructor(
    private readonly path: string,
    readonly state: number,
    clients: readonly Client[],
    graceMs: number,
  ) {
    this.#reclaimers = new Map(clients.map((client) => [clientKey(client), client]));
    this.#graceEnds = monotonicMs() + graceMs;
  }

  static async open(path: string, graceMs: number): Promise<Monitor> {
    const { state, clients } = await loadState(path);
    return new Monitor(path, clients.length > 0 ? (state + 2) | 0 : state, clients, graceMs);
  }

  get isInGrace(): boolean {
    return this.#reclaimers.size > 0 && monotonicMs() < this.#graceEnds;
  }

  mayReclaim(client: Client): boolean {
    return this.isInGrace && this.#reclaimers.has(clientKey(client));
  }

  /** Starts the grace period, and notifies each client in the background until it has heard. */
  async announce(callbacks: Callbacks, graceMs: number, signal: AbortSignal): Promise<void> {
    if (this.#reclaimers.size === 0) return;
    await this.#save();
    this.#graceEnds = monotonicMs() + graceMs;
    const notify = async (client: Client): Promise<void> => {
      const change = {
        mon_name: isWildcard(client.localAddress) ? hostname() : client.localAddress,
        state: this.state,
      };
      for (let tries = 0; this.mayReclaim(client) && !signal.aborted; tries++) {
        try {
          const monitor = new SM_VERS_Client(
            callbacks.to({ ...client, transport: tries % 2 ? 'tcp' : 'udp' }),
          );
          await monitor.SM_NOTIFY(change, { timeoutMs: NOTIFY_MS });
          return;
        } catch {
          await sleep(NOTIFY_MS / 2, { ref: false });
        }
      }
    };
    for (const client of this.#reclaimers.values()) void notify(client);
  }

  stateOf(client: Pick<Client, 'address' | 'name'>): number | undefined {
    return this.#watched.get(clientKey(client))?.state;
  }

  /** Resolves once the client is on the disk, which must be before it is granted a lock. */
  watch(client: Client, state: number): Promise<void> {
    const key = clientKey(client);
    const known = this.#watched.get(key);
    if (known) return ((known.state = state), known.saved);
    // Begun a moment later, so that the list has the client by then.
    const saved = Promise.resolve().then(this.#save);
    this.#watched.set(key, { client, state, saved });
    saved.catch(() => this.#watched.delete(key));
    return saved;
  }

  /** Takes away the right to reclaim. */
  dismiss(isGone: (client: Client) => boolean): void {
    for (const [key, client] of this.#reclaimers)
      if (isGone(client)) this.#isUnsaved = this.#reclaimers.delete(key);
  }

  /** Forgets those that hold nothing, so that a restart need not wait for them. */
  async tidy(isActive: (client: Client) => boolean): Promise<void> {
    if (!this.isInGrace) this.dismiss(() => true);
    for (const [key, { client }] of this.#watched)
      if (!isActive(client)) this.#isUnsaved = this.#watched.delete(key);
    if (!this.#isUnsaved) return;
    await this.#save();
    this.#isUnsaved = false;
  }
}
