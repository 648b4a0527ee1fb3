import { setImmediate as nextTurn } from 'node:timers/promises';
import { keyOfId, type IdKey } from '../../support/bigints.js';
import { codeOf } from '../../support/errors.js';
import type { NodeRef } from '../../vfs/attributes.js';
import { FsError } from '../../vfs/error.js';
import { descriptorLimit } from './platform.js';
import { pooledCalls, type SystemCalls } from './system-calls.js';

const IDLE_MS = 2000;
/** The most idle descriptors to close in one turn of the event loop, to keep the pause short. */
const SWEEP_BATCH = 256;

/**
 * How many descriptors all the volumes of this process have open, and their joint limit. The rest
 * of the process's limit is left for sockets.
 */
const inProcess = { open: 0, max: Math.floor(descriptorLimit() * 0.6) };

/** An open file descriptor with a reference count. */
export class HostDescriptor {
  users = 1;
  usedRecently = true;
  isCached = false;
  /** How many writes and syncs are in progress. */
  writing = 0;
  syncing = 0;
  /** The function that syncs the file, for each scope. Concurrent callers share one sync. */
  syncs: Partial<Record<'data' | 'all', () => Promise<void>>> | undefined;

  constructor(
    readonly fd: number,
    readonly node: NodeRef,
    readonly writable: boolean,
  ) {}
}

/** Keeps a limited number of descriptors open between calls, and closes those that are idle. */
export class DescriptorCache {
  /** The descriptors in the order in which they are considered for eviction. */
  readonly #cached = new Map<IdKey, HostDescriptor>();
  #open = 0;
  #sweeper: NodeJS.Timeout | undefined;

  /** @param onLoss Called when closing a file shows that a write to it failed. */
  constructor(
    private readonly calls: SystemCalls,
    private readonly maxOpen: number,
    private readonly onLoss: (file: NodeRef) => void,
  ) {}

  /** Returns the cached descriptor of a node, if there is one. The caller must release it. */
  acquire({ id, generation }: NodeRef, writable: boolean): HostDescriptor | undefined {
    const descriptor = this.#cached.get(keyOfId(id));
    if (descriptor?.node.generation !== generation || (writable && !descriptor.writable))
      return undefined;
    descriptor.users++;
    descriptor.usedRecently = true;
    return descriptor;
  }

  /** Like {@link acquire}, but only for one synchronous call, so no release is needed. */
  peek({ id, generation }: NodeRef): number | undefined {
    const descriptor = this.#cached.get(keyOfId(id));
    if (descriptor?.node.generation !== generation) return undefined;
    descriptor.usedRecently = true;
    return descriptor.fd;
  }

  /**
   * Makes room for one more descriptor by closing idle ones. The caller must then call `add` or
   * `cancel`.
   * @throws FsError EAGAIN if all descriptors are in use.
   */
  reserve(): void {
    if (this.#open >= this.maxOpen || inProcess.open >= inProcess.max) this.#evictSome();
    if (this.#open >= this.maxOpen)
      throw new FsError('EAGAIN', 'every descriptor under maxOpenFiles is in use');
    this.#open++;
    inProcess.open++;
  }

  /** Gives back the room that {@link reserve} made. */
  cancel(): void {
    this.#open--;
    inProcess.open--;
  }

  /**
   * Registers a new descriptor, which the caller must release. If it is `cached`, it replaces the
   * node's previous descriptor.
   */
  add(fd: number, { id, generation }: NodeRef, writable: boolean, cached = true): HostDescriptor {
    const descriptor = new HostDescriptor(fd, { id, generation }, writable);
    if (!cached) return descriptor;
    this.forget(descriptor.node);
    descriptor.isCached = true;
    this.#cached.set(keyOfId(id), descriptor);
    this.#sweeper ??= setInterval(() => void this.#sweep(), IDLE_MS / 2).unref();
    return descriptor;
  }

  /** @param isSlow Whether closing may take long, as when it frees a large file. */
  release(descriptor: HostDescriptor, isSlow = false): void {
    descriptor.users--;
    if (descriptor.users === 0 && !descriptor.isCached) this.#close(descriptor, isSlow);
  }

  /** Closes a node's descriptor, as soon as it is not in use. */
  forget({ id }: NodeRef): void {
    const descriptor = this.#cached.get(keyOfId(id));
    if (!descriptor) return;
    this.#cached.delete(keyOfId(id));
    descriptor.isCached = false;
    if (descriptor.users === 0) this.#close(descriptor, false);
  }

  forgetAll(): void {
    for (const { node } of this.#cached.values()) this.forget(node);
  }

  /** Closes a batch, because each scan of a Map first steps over the entries deleted before it. */
  #evictSome(): void {
    const target = this.#open - Math.min(SWEEP_BATCH, this.#open / 16);
    for (const descriptor of this.#cached.values()) {
      if (descriptor.users > 0) continue;
      if (descriptor.usedRecently) {
        // A descriptor that was used since the last scan gets a second chance, at the back.
        descriptor.usedRecently = false;
        this.#cached.delete(keyOfId(descriptor.node.id));
        this.#cached.set(keyOfId(descriptor.node.id), descriptor);
      } else {
        this.forget(descriptor.node);
      }
      if (this.#open < target) break;
    }
  }

  #close({ fd, writable, node }: HostDescriptor, isSlow: boolean): void {
    const closed = (error?: unknown): void => {
      if (writable && codeOf(error)) this.onLoss(node);
    };
    this.cancel();
    if (isSlow || !this.calls.isDirect) {
      pooledCalls.close(fd).catch(closed);
      return;
    }
    try {
      void this.calls.close(fd);
    } catch (error) {
      closed(error);
    }
  }

  async #sweep(): Promise<void> {
    const idle = [...this.#cached.values()].filter(({ usedRecently }) => !usedRecently);
    for (const descriptor of this.#cached.values()) descriptor.usedRecently = false;
    for (const [index, { isCached, usedRecently, users, node }] of idle.entries()) {
      if (isCached && !usedRecently && users === 0) this.forget(node);
      if (index % SWEEP_BATCH === SWEEP_BATCH - 1) await nextTurn();
    }
    if (this.#cached.size > 0) return;
    clearInterval(this.#sweeper);
    this.#sweeper = undefined;
  }
}
