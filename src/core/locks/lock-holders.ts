import { monotonicMs } from '../../support/clock.js';
import { coalesce } from '../../support/coalesce.js';
import { loadState, saveState, type LockClient } from './state-file.js';

interface RecordedClient {
  readonly client: LockClient;
  /** The client's NSM state number, which grows each time it restarts, as last reported. */
  state: number;
  readonly saved: Promise<void>;
}

export function clientKey({ address, name }: Pick<LockClient, 'address' | 'name'>): string {
  return `${address} ${name}`;
}

/**
 * The list on disk of the clients that hold locks. The locks themselves are lost when the server
 * restarts. A grace period follows, in which the listed clients reclaim their locks and no new
 * locks are granted.
 */
export class LockHolders {
  readonly #recorded = new Map<string, RecordedClient>();
  /** The clients that held locks before the restart. */
  readonly #reclaimers: Map<string, LockClient>;
  #graceEndsAt: number;
  #hasUnsavedChanges = false;

  readonly #save = coalesce(async () => {
    const clients = new Map(this.#reclaimers);
    for (const [key, { client }] of this.#recorded) clients.set(key, client);
    await saveState(this.path, { state: this.state, clients: [...clients.values()] });
  });

  /** @param state This server's NSM state number, by which clients notice a restart. */
  private constructor(
    private readonly path: string,
    readonly state: number,
    clients: readonly LockClient[],
    graceMs: number,
  ) {
    this.#reclaimers = new Map(clients.map((client) => [clientKey(client), client]));
    this.#graceEndsAt = monotonicMs() + graceMs;
  }

  static async open(path: string, graceMs: number): Promise<LockHolders> {
    const { state, clients } = await loadState(path);
    // In NSM, a running server has an odd state number, so a restart adds two. The number has 32
    // bits.
    const newState = clients.length > 0 ? (state + 2) | 0 : state;
    return new LockHolders(path, newState, clients, graceMs);
  }

  get isInGrace(): boolean {
    return this.#reclaimers.size > 0 && monotonicMs() < this.#graceEndsAt;
  }

  mayReclaim(client: LockClient): boolean {
    return this.isInGrace && this.#reclaimers.has(clientKey(client));
  }

  /** Starts the grace period, and returns the clients that must be told of the restart. */
  async startGrace(graceMs: number): Promise<LockClient[]> {
    if (this.#reclaimers.size === 0) return [];
    await this.#save();
    this.#graceEndsAt = monotonicMs() + graceMs;
    return [...this.#reclaimers.values()];
  }

  stateOf(client: Pick<LockClient, 'address' | 'name'>): number | undefined {
    return this.#recorded.get(clientKey(client))?.state;
  }

  /**
   * Resolves once the client is in the list on disk. The client must not get a lock before that.
   */
  record(client: LockClient, state: number): Promise<void> {
    const key = clientKey(client);
    const known = this.#recorded.get(key);
    if (known) {
      known.state = state;
      return known.saved;
    }
    // The save starts in a microtask, after the next line has added the client.
    const saved = Promise.resolve().then(this.#save);
    this.#recorded.set(key, { client, state, saved });
    saved.catch(() => this.#recorded.delete(key));
    return saved;
  }

  endRightToReclaim(isGone: (client: LockClient) => boolean): void {
    for (const [key, client] of this.#reclaimers) {
      if (!isGone(client)) continue;
      this.#reclaimers.delete(key);
      this.#hasUnsavedChanges = true;
    }
  }

  /** Takes the clients that hold nothing off the list, so that a restart need not wait for them. */
  async forgetIdle(isActive: (client: LockClient) => boolean): Promise<void> {
    if (!this.isInGrace) this.endRightToReclaim(() => true);
    for (const [key, { client }] of this.#recorded) {
      if (isActive(client)) continue;
      this.#recorded.delete(key);
      this.#hasUnsavedChanges = true;
    }
    if (!this.#hasUnsavedChanges) return;
    await this.#save();
    this.#hasUnsavedChanges = false;
  }
}
