import { LRUCache } from 'lru-cache';
import { monotonicMs } from '../../support/clock.js';
import type { Attributes } from '../attributes.js';
import { recalledAttributes } from '../client-calls.js';
import { isSameState } from '../identity.js';
import { keyOfUser } from '../rights.js';
import type { Caller } from '../volume.js';
import type { PathNode } from './nodes.js';
import { isTouchedSince } from './own-changes.js';

const MAX_KEPT_ENTRIES = 200_000;
/** For a smaller directory, asking the back end again takes no time worth saving. */
export const MIN_KEPT_ENTRIES = 8;
const MAX_KEEP_MS = 60_000;
/** The back end is asked until this many calls have taken this long, in all and on average. */
const SLOW = { calls: 3, totalMs: 100, averageMs: 2 };
/** The directory's own attributes last for this many times as long as they took to get. */
const DIRECTORY_FACTOR = 20;

/** What one listing has shown to one user. */
class ShownEntries {
  readonly entries = new Map<PathNode, Attributes>();
  /** When the client last got a page. */
  shownAtMs = monotonicMs();
  calls = 0;
  callsMs = 0;
  /** A LOOKUP also needs the attributes of the directory. */
  directory: { attributes: Attributes; askedAtMs: number; untilMs: number } | undefined;

  constructor(readonly startedAtMs: number) {}

  get isWorthUsing(): boolean {
    const { calls, callsMs, shownAtMs } = this;
    if (calls < SLOW.calls || callsMs < SLOW.totalMs || callsMs < calls * SLOW.averageMs)
      return false;
    const askingForAllMs = (this.entries.size * callsMs) / calls;
    return monotonicMs() - shownAtMs < askingForAllMs;
  }
}

/**
 * Keeps what listings have just learned. `ls -l` reads a whole directory, and then asks about each
 * entry in turn, which takes minutes on a slow back end.
 *
 * The kept attributes are used only once a client has asked about several entries and the back end
 * has proved slow, and for no longer than asking about all entries would take. They serve only
 * calls that accept them (see `CallNotes`), so no read and no change depends on them.
 */
export class ListedAttributes {
  readonly #byDirectory = new LRUCache<PathNode, Map<string, ShownEntries>>({
    maxSize: MAX_KEPT_ENTRIES,
    ttl: MAX_KEEP_MS,
    ttlAutopurge: true,
  });
  /**
   * The files that were read last. When a client opens such a file again, it asks only for the
   * attributes, and a program may then read no further than their size.
   */
  readonly #readLately = new LRUCache<PathNode, true>({ max: 64 });

  /** Adds a page's entries to those of the listing that began at `startedAtMs`. */
  keep(
    directory: PathNode,
    startedAtMs: number,
    entries: Iterable<[PathNode, Attributes]>,
    caller: Caller,
  ): void {
    const byUser = new Map(this.#byDirectory.get(directory));
    const earlier = byUser.get(keyOfUser(caller));
    const shown = earlier?.startedAtMs === startedAtMs ? earlier : new ShownEntries(startedAtMs);
    byUser.set(keyOfUser(caller), shown);
    for (const [node, attributes] of entries)
      if (shown.entries.size < MAX_KEPT_ENTRIES) shown.entries.set(node, attributes);
    shown.shownAtMs = monotonicMs();
    let size = 1;
    for (const [user, each] of byUser) {
      if (shown.shownAtMs - each.shownAtMs > MAX_KEEP_MS) byUser.delete(user);
      else size += each.entries.size;
    }
    this.#byDirectory.set(directory, byUser, { size: Math.min(size, MAX_KEPT_ENTRIES) });
  }

  noteRead(node: PathNode): void {
    this.#readLately.set(node, true);
  }

  /** Forgets kept attributes that newer ones contradict, so that no client sees a file go back. */
  observe(node: PathNode, attributes: Attributes): void {
    if (this.#byDirectory.size === 0) return;
    const isOutdated = (kept: Attributes | undefined): boolean =>
      kept !== undefined &&
      !(
        isSameState(kept, attributes) &&
        (['mode', 'uid', 'gid'] as const).every((name) => kept[name] === attributes[name])
      );
    for (const { entries } of this.#shownIn(node.parent)?.values() ?? [])
      if (isOutdated(entries.get(node))) entries.delete(node);
    for (const shown of this.#shownIn(node)?.values() ?? [])
      if (isOutdated(shown.directory?.attributes)) shown.directory = undefined;
  }

  /** Returns a node's kept attributes if they are worth using, and otherwise calls `ask`. */
  async recallOr<Found extends Attributes | undefined>(
    node: PathNode,
    caller: Caller,
    ask: () => Promise<Found>,
  ): Promise<Attributes | Found> {
    const asEntry = this.#shownIn(node.parent)?.get(keyOfUser(caller));
    const asDirectory = this.#shownIn(node)?.get(keyOfUser(caller));
    const askedAtMs = monotonicMs();
    const own = asDirectory?.isWorthUsing ? asDirectory.directory : undefined;
    if (own && askedAtMs < own.untilMs && !isTouchedSince(node, own.askedAtMs))
      return recalled(own.attributes);
    const kept = asDirectory ? undefined : asEntry?.entries.get(node);
    const isUsable = asEntry?.isWorthUsing && !isTouchedSince(node, asEntry.startedAtMs);
    if (kept && isUsable && !this.#readLately.has(node)) return recalled(kept);

    const attributes = await ask();
    const tookMs = monotonicMs() - askedAtMs;
    if (asEntry && kept) {
      asEntry.calls++;
      asEntry.callsMs += tookMs;
    }
    if (asDirectory && attributes) {
      const untilMs = askedAtMs + DIRECTORY_FACTOR * tookMs;
      asDirectory.directory = { attributes, askedAtMs, untilMs };
    }
    return attributes;
  }

  #shownIn(directory: PathNode | undefined): Map<string, ShownEntries> | undefined {
    return directory && this.#byDirectory.peek(directory);
  }
}

function recalled(attributes: Attributes): Attributes {
  const copy = { ...attributes };
  recalledAttributes.add(copy);
  return copy;
}
