import { LRUCache } from 'lru-cache';
import { monotonicMs, sleep } from '../../support/clock.js';
import { codeOf } from '../../support/errors.js';
import { run, wait, type Task } from '../../support/task.js';
import type { Timestamp } from '../../vfs/attributes.js';
import { FsError } from '../../vfs/error.js';
import { compareTimes } from '../../vfs/time.js';
import { isSettled, readNames } from './listings.js';
import { MovedError } from './located.js';
import type { HostNode } from './node-index.js';
import type { HostStats } from './stats.js';
import type { HostTree } from './tree.js';

/** The walk works for this long, and then pauses for as long so that other calls can run. */
const SLICE_MS = 1;
/** The limits of the pause between two passes, which is otherwise twice the time of a pass. */
const SHORTEST_REST_MS = 50;
const LONGEST_REST_MS = 10_000;
/** How long a call waits before its client is told to try again. */
const SEARCH_TIMEOUT_MS = 10_000;
/** How many times a pass goes back to the directories that changed while it ran. */
const MAX_RECHECKS = 3;
/**
 * The errors for which the walk skips an entry. Any other error fails the searches, because it says
 * nothing about where an object is and so must not lead to ESTALE.
 */
const SKIPPED_ERRORS = ['EACCES', 'EPERM', 'ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG', 'ESTALE'];

/**
 * The node that was found, `false` if it is not in the folder, or the error that ended the walk.
 */
type Outcome = HostNode | false | Error;

interface Search {
  readonly outcome: Promise<Outcome>;
  readonly settle: (outcome: Outcome) => void;
  /** Only a pass that began after the search did can show that the object is gone. */
  readonly decisivePass: number;
  /** Whether a call has stopped waiting for this search. */
  hasTimedOut: boolean;
}

/** One pass over the whole folder. It pauses while there is no search, and resumes for the next. */
interface WalkPass {
  readonly queue: HostNode[];
  /** The ctime of each directory when it was read, or undefined if that ctime was not settled. */
  readonly visited: Map<HostNode, Timestamp | undefined>;
  rechecks: number;
  workMs: number;
}

/**
 * Finds objects that are missing from the index. All searches share one walk over the folder, which
 * runs in short slices so that it never blocks the event loop.
 */
export class Walker {
  /** How many passes have begun. */
  passes = 0;
  readonly #searches = new Map<bigint, Search>();
  /** The ids that proved to be gone after their call had timed out, kept for the client's retry. */
  readonly #gone = new LRUCache<bigint, true>({ max: 4096, ttl: 60_000 });
  #pass: WalkPass | undefined;
  #running = false;
  #restUntil = 0;
  #sliceEnd = 0;

  constructor(private readonly tree: HostTree) {}

  /**
   * Waits until the walk, or any other call, sees the object with this id.
   * @throws FsError ESTALE if the object is not in the folder, or EAGAIN if the search times out.
   */
  async find(id: bigint): Promise<HostNode> {
    if (this.#gone.has(id)) throw new FsError('ESTALE');
    const search = this.#searches.get(id) ?? this.#begin(id);
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<undefined>((resolve) => {
      timer = setTimeout(() => resolve(undefined), SEARCH_TIMEOUT_MS);
    });
    const outcome = await Promise.race([search.outcome, late]);
    clearTimeout(timer);
    if (outcome instanceof Error) throw outcome;
    if (outcome) return outcome;
    if (outcome === false) throw new FsError('ESTALE');
    search.hasTimedOut = true;
    throw new FsError('EAGAIN');
  }

  /** Gives up every search, as when the server stops. */
  stop(): void {
    for (const id of [...this.#searches.keys()]) this.#end(id, new FsError('EAGAIN'));
  }

  #begin(id: bigint): Search {
    let settle: Search['settle'] = () => undefined;
    const outcome = new Promise<Outcome>((resolve) => {
      settle = resolve;
    });
    const search = { outcome, settle, decisivePass: this.passes + 1, hasTimedOut: false };
    this.#searches.set(id, search);
    this.tree.index.onSeen ??= (node) => this.#end(node.id, node);
    if (!this.#running) void this.#walk();
    return search;
  }

  #end(id: bigint, outcome: Outcome): void {
    const search = this.#searches.get(id);
    if (!search) return;
    this.#searches.delete(id);
    if (outcome === false && search.hasTimedOut) this.#gone.set(id, true);
    if (this.#searches.size === 0) this.tree.index.onSeen = undefined;
    search.settle(outcome);
  }

  async #walk(): Promise<void> {
    this.#running = true;
    try {
      await sleep(0);
      while (this.#searches.size > 0) {
        if (!this.#pass && monotonicMs() < this.#restUntil) await sleep(SHORTEST_REST_MS / 2);
        else await this.#step();
      }
    } catch (error) {
      this.#pass = undefined;
      for (const id of [...this.#searches.keys()]) this.#end(id, error as Error);
    }
    this.#running = false;
  }

  async #step(): Promise<void> {
    if (!this.#pass) {
      this.passes++;
      this.#pass = { queue: [this.tree.index.root], visited: new Map(), rechecks: 0, workMs: 0 };
    }
    const pass = this.#pass;
    const started = monotonicMs();
    const directory = pass.queue.pop();
    if (directory) {
      await run(this.#skippingErrors(this.#read(directory, pass)));
    } else if (pass.rechecks < MAX_RECHECKS) {
      pass.rechecks++;
      await run(this.#queueChanged(pass));
    }
    pass.workMs += monotonicMs() - started;
    if (directory || pass.queue.length > 0) return;

    this.#pass = undefined;
    this.#restUntil =
      monotonicMs() + Math.min(LONGEST_REST_MS, Math.max(SHORTEST_REST_MS, 2 * pass.workMs));
    for (const [id, { decisivePass }] of this.#searches)
      if (decisivePass <= this.passes) this.#end(id, false);
    this.tree.index.prune((node) => !pass.visited.has(node));
  }

  *#read(directory: HostNode, { queue, visited }: WalkPass): Task<void> {
    const { tree } = this;
    yield* this.#pauseIfDue();
    // If the directory has moved, its new parent has changed and will be read again.
    const found = yield* tree.verify(directory);
    if (!found) {
      visited.delete(directory);
      return;
    }
    visited.set(directory, isSettled(found.attributes) ? found.attributes.ctime : undefined);
    const entered = yield* tree.enter(directory);
    try {
      const names: string[] = [];
      yield* wait(readNames(tree, entered.prefix, found.attributes, (name) => names.push(name)));
      for (const name of names) {
        yield* this.#pauseIfDue();
        const stats = yield* this.#skippingErrors(this.#lstat(entered.prefix + name));
        if (!stats) continue;
        const attributes = tree.identity.attributesOf(stats);
        const node = tree.index.record(directory, name, attributes);
        if (attributes.type !== 'directory' || visited.has(node)) continue;
        visited.set(node, undefined);
        queue.push(node);
      }
    } finally {
      tree.leave(entered);
    }
  }

  /**
   * Queues the directories that changed after they were read. An object may have moved into one of
   * them from a directory that the walk had not reached yet.
   */
  *#queueChanged({ queue, visited }: WalkPass): Task<void> {
    for (const [directory, ctime] of visited) {
      yield* this.#pauseIfDue();
      const found = yield* this.#skippingErrors(this.tree.verify(directory));
      if (!found) visited.delete(directory);
      else if (!ctime || compareTimes(ctime, found.attributes.ctime) !== 0) queue.push(directory);
    }
  }

  *#lstat(path: string): Task<HostStats | undefined> {
    return yield* wait(this.tree.calls.lstat(path));
  }

  *#skippingErrors<T>(task: Task<T>): Task<T | undefined> {
    try {
      return yield* task;
    } catch (error) {
      if (error instanceof MovedError || SKIPPED_ERRORS.includes(codeOf(error) ?? ''))
        return undefined;
      throw error;
    }
  }

  *#pauseIfDue(): Task<void> {
    if (monotonicMs() < this.#sliceEnd) return;
    yield* wait(sleep(SLICE_MS));
    this.#sliceEnd = monotonicMs() + SLICE_MS;
  }
}
