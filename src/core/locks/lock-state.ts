import { LRUCache } from 'lru-cache';
import { clientKey, type LockHolders } from './lock-holders.js';
import { lengthOf, type HeldLock, type LockOwner } from './owners.js';
import { PendingGrants } from './pending-grants.js';
import { ShareTable } from './shares.js';
import type { LockClient } from './state-file.js';
import { LockTable } from './table.js';

/** All that a server knows about locks and about the clients that hold them. */
export class LockState {
  readonly table = new LockTable<LockOwner>();
  readonly shares = new ShareTable<LockOwner>();
  readonly pendingGrants = new PendingGrants();
  /** Which file an owner's handle led to, so that its lock can be given up after the file is gone. */
  readonly knownFiles = new LRUCache<string, string>({ max: 100_000 });
  /** The addresses that have asked for a lock since the last {@link forgetIdleClients}. */
  readonly #recentAddresses = new Set<string>();

  constructor(readonly holders: LockHolders) {}

  /**
   * Puts a client on the list of holders, and resolves when that is on the disk.
   * @param state The client's restart number, or 0 if its status monitor is not yet up.
   */
  recordHolder({ address, name, localAddress }: LockClient, state: number): Promise<void> {
    const client = { address, name, localAddress };
    const known = this.holders.stateOf(client);
    // A higher number means that the client has restarted, and its notice was lost or is late.
    if (known && state > known) this.#free((other) => clientKey(other) === clientKey(client));
    this.#recentAddresses.add(address);
    return this.holders.record(client, Math.max(state, known ?? state));
  }

  /**
   * Frees the locks of a client that has restarted. Only the client's own address can say so.
   * @param state Its new restart number. What it has locked under that number stays.
   */
  clientRestarted(address: string, name: string, state?: number): void {
    this.#free(
      (client) =>
        client.address === address &&
        (name === address || shortName(client.name) === shortName(name)) &&
        (state === undefined || this.holders.stateOf(client) !== state),
    );
  }

  /** Frees all that an address holds, and tells how many locks and share modes that was. */
  freeAddress(address: string): number {
    const count = this.countHeldBy(address);
    this.#free((client) => client.address === address);
    return count;
  }

  countHeldBy(address: string): number {
    return this.table.held.of(address) + this.shares.held.of(address);
  }

  list(): HeldLock[] {
    const ranges = [...this.table.entries()].map(({ lock, isWaiting }) => {
      const heldAs = lock.exclusive ? 'exclusive' : 'shared';
      return describe(lock.owner, isWaiting ? 'waiting' : heldAs, lock.start, lengthOf(lock));
    });
    const shares = this.shares.all().map(({ owner }) => describe(owner, 'share-mode', 0n, 0n));
    return [...ranges, ...shares];
  }

  /**
   * Takes the clients that hold nothing off the list of holders. One that has asked lately stays,
   * because its request may still be under way, unless the server `isStopping`.
   */
  forgetIdleClients({ isStopping }: { isStopping: boolean }): Promise<void> {
    const { held, waiting } = this.table;
    const recent = new Set(isStopping ? [] : this.#recentAddresses);
    this.#recentAddresses.clear();
    return this.holders.forgetIdle(
      ({ address }) => recent.has(address) || held.of(address) + waiting.of(address) > 0,
    );
  }

  #free(isGone: (client: LockClient) => boolean): void {
    this.pendingGrants.settle(({ lock }) => isGone(lock.owner));
    this.holders.endRightToReclaim(isGone);
    this.table.release(isGone);
    this.shares.release(isGone);
  }
}

function describe(
  { address, name, pid, exportName, fileId }: LockOwner,
  kind: HeldLock['kind'],
  offset: bigint,
  length: bigint,
): HeldLock {
  return { address, client: name, pid, exportName, fileId, kind, offset, length };
}

/** A client's status monitor may give the host's full name where its lock manager gave the short one. */
function shortName(name: string): string {
  return name.toLowerCase().replace(/\.[a-z].*/s, '');
}
