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
  /**
   * Maps an owner's file handle to its file, so that a lock can be released after the file is
   * deleted.
   */
  readonly knownFiles = new LRUCache<string, string>({ max: 100_000 });
  /** The addresses that have asked for a lock since the last {@link forgetIdleClients}. */
  readonly #recentAddresses = new Set<string>();

  constructor(readonly holders: LockHolders) {}

  /**
   * Adds a client to the list of holders, and resolves when the list is on disk.
   * @param state The client's NSM state number, or 0 if its status monitor is not yet running.
   */
  recordHolder({ address, name, localAddress }: LockClient, state: number): Promise<void> {
    const client = { address, name, localAddress };
    const known = this.holders.stateOf(client);
    // A higher number means that the client has restarted, and its SM_NOTIFY was lost or is late.
    if (known && state > known) this.#free((other) => clientKey(other) === clientKey(client));
    this.#recentAddresses.add(address);
    return this.holders.record(client, Math.max(state, known ?? state));
  }

  /**
   * Frees the locks of a client that has restarted. Only locks from `address` are freed, so one
   * machine cannot free another's.
   * @param state The client's new state number. Locks that it took under that number are kept.
   */
  clientRestarted(address: string, name: string, state?: number): void {
    this.#free(
      (client) =>
        client.address === address &&
        (name === address || shortName(client.name) === shortName(name)) &&
        (state === undefined || this.holders.stateOf(client) !== state),
    );
  }

  /** Frees every lock and share mode of an address, and returns how many there were. */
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
   * Removes the clients that hold no locks from the list of holders. Unless the server is stopping,
   * a client that recently asked for a lock stays, because its request may still be running.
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
