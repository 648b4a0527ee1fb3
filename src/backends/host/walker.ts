import { LRUCache } from 'lru-cache';
import { monotonicMs, sleep } from '../../support/clock.js';
import { codeOf } from '../../support/errors.js';
import { run, wait, type Task } from '../../support/task.js';
import { FsError } from '../../vfs/error.js';
import { compareTimes } from '../../vfs/time.js';
import type { Timestamp } from '../../vfs/volume.js';
import { isSettled, readNames } from './listings.js';
import type { HostNode } from './node-index.js';
import type { HostStats } from './stats.js';
import { Moved, type HostTree } from './tree.js';

/** The walk works this long, then leaves the thread to others for as long again. */
const SLICE_MS = 1;
const SHORTEST_REST_MS = 50;
const LONGEST_REST_MS = 10_000;
/** How long a call waits before its client is told to try again. */
const PATIENCE_MS = 10_000;
/** How often directories that changed during a pass are read again. */
const MAX_RECHECKS = 3;
/** What says nothing about where an object is, and so must not end in "it is gone". */
const HARMLESS = ['EACCES', 'EPERM', 'ENOENT', 'ENOTDIR', 'ELOOP', 'ENAMETOOLONG', 'ESTALE'];

/** The object, `false` if it is not in the folder, or why that is not known. */
type Outcome = HostNode | false | Error;

interface Search {
  readonly outcome: Promise<Outcome>;
  readonly settle: (outcome: Outcome) => void;
  /** Only a pass that began after the search did can show that the object is gone. */
  readonly decisivePass: number;
  outwaited: boolean;
}

/** One pass over the whole folder. It pauses while nobody waits, and goes on from there. */
interface Pass {
  readonly queue: HostNode[];
  /** The ctime of each directory when it was read, if any later change must alter it. */
  readonly visited: Map<HostNode, Timestamp | undefined>;
  rechecks: number;
  workMs: number;
}

/** Finds objects that the index has lost, by one shared walk that never takes the whole thread. */
export class Walker {
  /** How many passes have begun. */
  passes = 0;
  readonly #searches = new Map<bigint, Search>();
  /** Verdicts that came too late for the call that asked, kept for its retry. */
  readonly #gone = new LRUCache<bigint, true>({ max: 4096, ttl: 60_000 });
  #pass: Pass | undefined;
  #running = false;
  #restUntil = 0;
  #sliceEnd = 0;

  constructor(private readonly tree: HostTree) {}

  /**
   * Gives the object with this id, once it has been seen.
   * @throws FsError ESTALE if it is not in the folder, or EAGAIN if that is not known in time.
   */
  async find(id: bigint): Promise<HostNode> {
    if (this.#gone.has(id)) throw new FsError('ESTALE');
    const search = this.#searches.get(id) ?? this.#begin(id);
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<undefined>(
      (resolve) => (timer = setTimeout(() => resolve(undefined), PATIENCE_MS)),
    );
    const outcome = await Promise.race([search.outcome, late]);
    clearTimeout(timer);
    if (outcome instanceof Error) throw outcome;
    if (outcome) return outcome;
    search.outwaited ||= outcome === undefined;
    throw new FsError(outcome === false ? 'ESTALE' : 'EAGAIN');
  }

  /** Gives up every search, as when the server stops. */
  stop(): void {
    for (const id of [...this.#searches.keys()]) this.#end(id, new FsError('EAGAIN'));
  }

  #begin(id: bigint): Search {
    let settle: Search['settle'] = () => undefined;
    const outcome = new Promise<Outcome>((resolve) => (settle = resolve));
    const search = { outcome, settle, decisivePass: this.passes + 1, outwaited: false };
    this.#searches.set(id, search);
    this.tree.index.onSeen ??= (node) => this.#end(node.id, node);
    if (!this.#running) void this.#walk();
    return search;
  }

  #end(id: bigint, outcome: Outcome): void {
    const search = this.#searches.get(id);
    if (!search) return;
    this.#searches.delete(id);
    if (outcome === false && search.outwaited) this.#gone.set(id, true);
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
    if (!this.#pass) this.passes++;
    const pass = (this.#pass ??= {
      queue: [this.tree.index.root],
      visited: new Map(),
      rechecks: 0,
      workMs: 0,
    });
    const started = monotonicMs();
    const directory = pass.queue.pop();
    if (directory) await run(this.#tolerating(this.#read(directory, pass)));
    else if (pass.rechecks++ < MAX_RECHECKS) await run(this.#queueChanged(pass));
    pass.workMs += monotonicMs() - started;
    if (directory || pass.queue.length > 0) return;

    this.#pass = undefined;
    this.#restUntil =
      monotonicMs() + Math.min(LONGEST_REST_MS, Math.max(SHORTEST_REST_MS, 2 * pass.workMs));
    for (const [id, { decisivePass }] of this.#searches)
      if (decisivePass <= this.passes) this.#end(id, false);
    this.tree.index.prune((node) => !pass.visited.has(node));
  }

  *#read(directory: HostNode, { queue, visited }: Pass): Task<void> {
    const { tree } = this;
    yield* this.#breathe();
    // If it has moved, its new parent has changed, and will be read again.
    const found = yield* tree.verify(directory);
    if (!found) return void visited.delete(directory);
    visited.set(directory, isSettled(found.attributes) ? found.attributes.ctime : undefined);
    const entrance = yield* tree.enter(directory);
    try {
      const names: string[] = [];
      yield* wait(readNames(tree, entrance.prefix, found.attributes, (name) => names.push(name)));
      for (const name of names) {
        yield* this.#breathe();
        const stats = yield* this.#tolerating(this.#lstat(entrance.prefix + name));
        if (!stats) continue;
        const attributes = tree.identity.attributesOf(stats);
        const node = tree.index.record(directory, name, attributes);
        if (attributes.type !== 'directory' || visited.has(node)) continue;
        visited.set(node, undefined);
        queue.push(node);
      }
    } finally {
      tree.leave(entrance);
    }
  }

  /** An object may have been moved from ahead of the walk to behind it. */
  *#queueChanged({ queue, visited }: Pass): Task<void> {
    for (const [directory, ctime] of visited) {
      yield* this.#breathe();
      const found = yield* this.#tolerating(this.tree.verify(directory));
      if (!found) visited.delete(directory);
      else if (!ctime || compareTimes(ctime, found.attributes.ctime) !== 0) queue.push(directory);
    }
  }

  *#lstat(path: string): Task<HostStats | undefined> {
    return yield* wait(this.tree.calls.lstat(path));
  }

  *#tolerating<T>(task: Task<T>): Task<T | undefined> {
    try {
      return yield* task;
    } catch (error) {
      if (error instanceof Moved || HARMLESS.includes(codeOf(error) ?? '')) return undefined;
      throw error;
    }
  }

  *#breathe(): Task<void> {
    if (monotonicMs() < this.#sliceEnd) return;
    yield* wait(sleep(SLICE_MS));
    this.#sliceEnd = monotonicMs() + SLICE_MS;
  }
}
