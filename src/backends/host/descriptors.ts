import { setImmediate as nextTurn } from 'node:timers/promises';
import { keyOfId, type IdKey } from '../../support/bigints.js';
import { codeOf } from '../../support/errors.js';
import { FsError } from '../../vfs/error.js';
import type { NodeRef } from '../../vfs/volume.js';
import { descriptorLimit } from './platform.js';
import { pooledCalls, type SystemCalls } from './system-calls.js';

const IDLE_MS = 2000;
/** So many idle descriptors are closed at one go, which keeps the pause short. */
const SWEEP_BATCH = 256;

/** What all the volumes of this process hold together, and may hold: the rest is for sockets. */
const inProcess = { open: 0, max: Math.floor(descriptorLimit() * 0.6) };

export class Descriptor {
  users = 1;
  usedRecently = true;
  isCached = false;
  /** How many of each are under way. */
  writing = 0;
  syncing = 0;
  /** Syncs, joined where several are asked for at once. */
  syncs: Partial<Record<'data' | 'all', () => Promise<void>>> | undefined;

  constructor(
    readonly fd: number,
    readonly node: NodeRef,
    readonly writable: boolean,
  ) {}
}

/** Keeps descriptors open between calls: a bounded number, and not for long when idle. */
export class Descriptors {
  /** The one used longest ago comes first. */
  readonly #cached = new Map<IdKey, Descriptor>();
  #open = 0;
  #sweeper: NodeJS.Timeout | undefined;

  /** @param onLoss Called when closing a file shows that a write to it failed. */
  constructor(
    private readonly calls: SystemCalls,
    private readonly maxOpen: number,
    private readonly onLoss: () => void,
  ) {}

  /** The open descriptor of a node, if there is one. It must be released. */
  acquire({ id, generation }: NodeRef, writable: boolean): Descriptor | undefined {
    const descriptor = this.#cached.get(keyOfId(id));
    if (descriptor?.node.generation !== generation || (writable && !descriptor.writable))
      return undefined;
    descriptor.users++;
    descriptor.usedRecently = true;
    return descriptor;
  }

  /** The same for one direct call, during which nothing can close it. */
  peek({ id, generation }: NodeRef): number | undefined {
    const descriptor = this.#cached.get(keyOfId(id));
    if (descriptor?.node.generation !== generation) return undefined;
    descriptor.usedRecently = true;
    return descriptor.fd;
  }

  /**
   * Makes room for one more descriptor, by closing idle ones. `add` or `cancel` must follow.
   * @throws FsError if all are in use.
   */
  reserve(): void {
    // One that was used since the last look gets a second chance, at the back.
    const isFull = this.#open >= this.maxOpen || inProcess.open >= inProcess.max;
    const target = this.#open - Math.min(SWEEP_BATCH, this.#open / 16);
    for (const descriptor of isFull ? this.#cached.values() : []) {
      if (descriptor.users > 0) continue;
      if (descriptor.usedRecently) {
        descriptor.usedRecently = false;
        this.#cached.delete(keyOfId(descriptor.node.id));
        this.#cached.set(keyOfId(descriptor.node.id), descriptor);
      } else this.forget(descriptor.node);
      // Several at once, because each search starts by stepping over what the last one deleted.
      if (this.#open < target) break;
    }
    if (this.#open >= this.maxOpen)
      throw new FsError('EAGAIN', 'every descriptor under maxOpenFiles is in use');
    this.#open++;
    inProcess.open++;
  }

  cancel(): void {
    this.#open--;
    inProcess.open--;
  }

  /** Takes charge of a new descriptor, as if acquired. It replaces any that the node had. */
  add(fd: number, { id, generation }: NodeRef, writable: boolean, cached = true): Descriptor {
    const descriptor = new Descriptor(fd, { id, generation }, writable);
    if (!cached) return descriptor;
    this.forget(descriptor.node);
    descriptor.isCached = true;
    this.#cached.set(keyOfId(id), descriptor);
    this.#sweeper ??= setInterval(() => void this.#sweep(), IDLE_MS / 2).unref();
    return descriptor;
  }

  /** @param isSlow Whether closing may take long, as when it frees a large file. */
  release(descriptor: Descriptor, isSlow = false): void {
    if (--descriptor.users === 0 && !descriptor.isCached) this.#close(descriptor, isSlow);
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

  #close({ fd, writable }: Descriptor, isSlow: boolean): void {
    const closed = (error?: unknown): void => {
      if (writable && codeOf(error)) this.onLoss();
    };
    this.cancel();
    if (isSlow || !this.calls.isDirect) return void pooledCalls.close(fd).catch(closed);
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
