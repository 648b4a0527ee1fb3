import * as nlm from '../../../generated/nlm4.js';
import type { ServerContext } from '../../core/context.js';
import type { Lock } from '../../core/locks/file-locks.js';
import { overlap } from '../../core/locks/interval-tree.js';
import { ShareTable } from '../../core/locks/shares.js';
import type { Client } from '../../core/locks/state-file.js';
import { isSameLock, LockTable } from '../../core/locks/table.js';
import type { HeldLock } from '../../server/options.js';
import { wait, type Task } from '../../support/task.js';
import { FsError } from '../../vfs/error.js';
import type { Call, Peer } from '../../xdr/index.js';
import type { Callbacks } from './callbacks.js';
import { Grants } from './grants.js';
import { clientKey, type Monitor } from './monitor.js';
import { lengthOf, lockOf, Targets, type LockOwner } from './targets.js';

/** What each of NLM's requests does, whichever form it came in. */
export class LockManager {
  readonly table = new LockTable<LockOwner>();
  readonly grants: Grants;
  readonly #shares = new ShareTable<LockOwner>();
  readonly #targets: Targets;
  /** Addresses that have asked for a lock since the last tidying. */
  readonly #recent = new Set<string>();

  constructor(
    private readonly server: ServerContext,
    readonly monitor: Monitor,
    readonly callbacks: Callbacks,
  ) {
    this.#targets = new Targets(server);
    this.grants = new Grants(callbacks);
  }

  *test({ alock, exclusive }: nlm.nlm4_testargs, call: Call): Task<nlm.nlm4_testrply> {
    const { file, owner } = yield* this.#targets.find(alock, 'read', call);
    if (this.monitor.isInGrace) return { stat: nlm.NLM4_DENIED_GRACE_PERIOD };
    const held = this.table.conflict(file, lockOf(owner, alock, exclusive));
    if (!held) return { stat: nlm.NLM4_GRANTED };
    const { pid: svid, handle: oh } = held.owner;
    return {
      stat: nlm.NLM4_DENIED,
      holder: { exclusive: held.exclusive, svid, oh, l_offset: held.start, l_len: lengthOf(held) },
    };
  }

  *lock(args: nlm.nlm4_lockargs, call: Call): Task<nlm.nlm4_stats> {
    const { table, monitor, server } = this;
    const { file, owner } = yield* this.#targets.find(
      args.alock,
      args.exclusive ? 'write' : 'read',
      call,
    );
    const lock = lockOf(owner, args.alock, args.exclusive);
    const isMonitored = call.procedure.number !== nlm.NLMPROC4_NM_LOCK;
    if (args.reclaim ? !monitor.mayReclaim(owner) : monitor.isInGrace)
      return monitor.isInGrace && args.reclaim ? nlm.NLM4_DENIED : nlm.NLM4_DENIED_GRACE_PERIOD;
    if (isMonitored) yield* this.#watch(owner, args.state);
    this.#requireRoom(call.peer);

    const mayWait = args.block && isMonitored && !args.reclaim;
    if (mayWait && table.isWaiting(file, lock)) return nlm.NLM4_BLOCKED;
    if (table.tryLock(file, lock, mayWait)) {
      this.#supersede(file, lock);
      return nlm.NLM4_GRANTED;
    }
    if (!mayWait) return nlm.NLM4_DENIED;
    if (table.waiting.of(owner.address) >= server.limits.maxWaitersPerClient)
      this.#refuse(call.peer, 'maxWaitersPerClient');
    const [kept, byMessage] = [
      nlm.nlm4_lockargs.decode(nlm.nlm4_lockargs.encode(args)),
      call.procedure.number === nlm.NLMPROC4_LOCK_MSG,
    ];
    const { peer } = call;
    table.wait(file, {
      ...lock,
      onGranted: (undo) => this.grants.announce({ file, lock, undo }, kept, peer, byMessage),
    });
    return nlm.NLM4_BLOCKED;
  }

  /** A cancel that crosses a grant takes the grant back. After one that was accepted, it is denied. */
  *cancel({ alock, exclusive }: nlm.nlm4_cancargs, call: Call): Task<nlm.nlm4_stats> {
    const { file, owner } = yield* this.#targets.find(alock, 'none', call);
    const lock = lockOf(owner, alock, exclusive);
    const crossed = this.grants.settle(
      (grant) => grant.file === file && isSameLock(grant.lock, lock),
    );
    const wasOpen = crossed.length > 0 || this.table.isWaiting(file, lock);
    for (const { undo } of crossed) undo();
    this.table.cancel(file, lock);
    return wasOpen || this.table.locksOf(file, owner, lock).length === 0
      ? nlm.NLM4_GRANTED
      : nlm.NLM4_DENIED;
  }

  *unlock({ alock }: nlm.nlm4_unlockargs, call: Call): Task<nlm.nlm4_stats> {
    const { file, owner } = yield* this.#targets.find(alock, 'none', call);
    const range = lockOf(owner, alock);
    const [around] = this.table.locksOf(file, owner, range);
    if (around && around.start < range.start && around.end > range.end)
      this.#requireRoom(call.peer);
    this.#supersede(file, range);
    this.table.unlock(file, owner, range);
    return nlm.NLM4_GRANTED;
  }

  *share({ share, reclaim }: nlm.nlm4_shareargs, call: Call): Task<nlm.nlm4_stats> {
    const { file, owner } = yield* this.#targets.find(
      share,
      share.access & nlm.fsa_W ? 'write' : 'read',
      call,
    );
    if (this.monitor.isInGrace && !reclaim) return nlm.NLM4_DENIED_GRACE_PERIOD;
    this.#requireRoom(call.peer);
    return this.#shares.tryShare(file, { owner, access: share.access, deny: share.mode })
      ? nlm.NLM4_GRANTED
      : nlm.NLM4_DENIED;
  }

  *unshare({ share }: nlm.nlm4_shareargs, call: Call): Task<nlm.nlm4_stats> {
    const { file, owner } = yield* this.#targets.find(share, 'none', call);
    this.#shares.release(({ key }) => key === owner.key, [file]);
    return nlm.NLM4_GRANTED;
  }

  /** A client has restarted. Only its own address can say so, and what it has locked since stays. */
  restarted({ address }: Peer, name: string, state?: number): void {
    const isNamed = (client: Client): boolean =>
      name === address || shortName(client.name) === shortName(name);
    this.#free(
      (client) =>
        client.address === address &&
        isNamed(client) &&
        (state === undefined || this.monitor.stateOf(client) !== state),
    );
  }

  /** Tells how many locks and shares went. */
  freeAddress(address: string): number {
    return this.#free((client) => client.address === address);
  }

  #free(isGone: (client: Client) => boolean): number {
    const count = [
      ...[...this.table.entries()].flatMap(({ lock, isWaiting }) => (isWaiting ? [] : lock)),
      ...this.#shares.all(),
    ].filter(({ owner }) => isGone(owner)).length;
    this.grants.settle(({ lock }) => isGone(lock.owner));
    this.monitor.dismiss(isGone);
    this.table.release(isGone);
    this.#shares.release(isGone);
    return count;
  }

  list(): HeldLock[] {
    const of = ({
      address,
      name,
      pid,
      exportName,
      fileId,
    }: LockOwner): Omit<HeldLock, 'kind' | 'offset' | 'length'> => ({
      address,
      client: name,
      pid,
      exportName,
      fileId,
    });
    const ranges = [...this.table.entries()].map(({ lock, isWaiting }): HeldLock => {
      const kind = isWaiting ? 'waiting' : lock.exclusive ? 'exclusive' : 'shared';
      return { ...of(lock.owner), kind, offset: lock.start, length: lengthOf(lock) };
    });
    return [
      ...ranges,
      ...this.#shares.all().map(({ owner }): HeldLock => ({
        ...of(owner),
        kind: 'share-mode',
        offset: 0n,
        length: 0n,
      })),
    ];
  }

  /** `isLast` is for when no call can be under way. */
  tidy(isLast = false): Promise<void> {
    const { held, waiting } = this.table;
    const recent = new Set(isLast ? [] : this.#recent);
    this.#recent.clear();
    return this.monitor.tidy(
      ({ address }) => recent.has(address) || held.of(address) + waiting.of(address) > 0,
    );
  }

  *#watch({ address, name, localAddress }: Client, state: number): Task<void> {
    const client = { address, name, localAddress };
    // A higher state is a restart whose notice was lost, or is late. 0 is from a monitor not yet up.
    const known = this.monitor.stateOf(client);
    if (known && state > known) this.#free((other) => clientKey(other) === clientKey(client));
    this.#recent.add(address);
    yield* wait(this.monitor.watch(client, Math.max(state, known ?? state)));
  }

  /** What an owner does to a range shows that it knows what it has there. */
  #supersede(file: string, lock: Lock<LockOwner>): void {
    this.grants.settle(
      (grant) =>
        grant.file === file && grant.lock.owner.key === lock.owner.key && overlap(grant.lock, lock),
    );
  }

  #requireRoom(peer: Peer): void {
    const count = this.table.held.of(peer.address) + this.#shares.held.of(peer.address);
    if (count >= this.server.limits.maxLocksPerClient) this.#refuse(peer, 'maxLocksPerClient');
  }

  #refuse(peer: Peer, limit: string): never {
    this.server.log.refused(
      peer,
      `it has reached ${limit}`,
      'raise that limit if the client is sound',
    );
    throw new FsError('ENOSPC');
  }
}

/** A monitor may give a host's full name where its lock manager gave the short one. */
const shortName = (name: string): string => name.toLowerCase().replace(/\.[a-z].*/s, '');
