import { constants, fdatasync, fsync } from 'node:fs';
import { promisify } from 'node:util';
import { monotonicMs } from '../../support/clock.js';
import { coalesce } from '../../support/coalesce.js';
import { codeOf } from '../../support/errors.js';
import { wait, type Task } from '../../support/task.js';
import type { Change, NodeRef } from '../../vfs/attributes.js';
import { requireFile } from '../../vfs/file-types.js';
import type { HostDescriptor } from './descriptor-cache.js';
import type { Located } from './located.js';
import { guardChange, guardUse } from './store-guard.js';
import { pooledCalls } from './system-calls.js';
import type { HostTree } from './tree.js';
import { changeMode } from './unpinned.js';

/** A synchronous read that takes longer than this has waited for the disk, as the next may too. */
const SLOW_READ_MS = 3;
const FEWEST_POOLED_READS = 32;
const MOST_POOLED_READS = 2048;

const SYNCS = { all: promisify(fsync), data: promisify(fdatasync) };

/** Reads, writes and syncs the files of a host folder, through descriptors that stay open. */
export class FileContents {
  /**
   * How many more reads go to the thread pool. Node cannot ask whether a read would block, so a
   * slow read sends the following reads there.
   */
  #pooledReadsLeft = 0;
  /** How many reads the next slow read will send to the pool. Each slow read doubles it. */
  #pooledReads = FEWEST_POOLED_READS;

  constructor(
    private readonly tree: HostTree,
    private readonly onLoss: (file: NodeRef) => void,
  ) {}

  *read(file: Located, offset: number, into: Uint8Array): Task<number> {
    const descriptor = this.#acquireCached(file, false) ?? (yield* this.#open(file, false));
    try {
      const isCold = this.#pooledReadsLeft > 0;
      const calls = isCold ? pooledCalls : this.tree.calls;
      const started = monotonicMs();
      let length = 0;
      while (length < into.length) {
        const count = yield* wait(calls.read(descriptor.fd, into, length, offset + length));
        if (count === 0) break;
        length += count;
      }
      if (isCold) this.#pooledReadsLeft--;
      else if (calls.isDirect) this.#noteDirectRead(monotonicMs() - started);
      return length;
    } finally {
      this.tree.descriptors.release(descriptor);
    }
  }

  *write(file: Located, offset: number, data: Uint8Array): Task<Change> {
    const descriptor = this.#acquireCached(file, true) ?? (yield* this.#open(file, true));
    // A write can block on the disk while its file is being synced, so it then uses the pool.
    const calls = descriptor.syncing > 0 ? pooledCalls : this.tree.calls;
    const isAlone = descriptor.writing === 0;
    descriptor.writing++;
    try {
      for (let length = 0; length < data.length;) {
        length += yield* wait(calls.write(descriptor.fd, data, length, offset + length));
      }
      return yield* this.tree.changed(file, descriptor, isAlone && calls.isDirect);
    } catch (error) {
      // Part of the data may have been written, so the cached attributes are out of date.
      this.tree.forgetSeen(file.node);
      throw error;
    } finally {
      descriptor.writing--;
      this.tree.descriptors.release(descriptor);
    }
  }

  /** Opens a file for writing. The descriptor must be released. */
  *writable(file: Located): Task<HostDescriptor> {
    return this.#acquireCached(file, true) ?? (yield* this.#open(file, true));
  }

  *sync(located: Located, scope: 'data' | 'all'): Task<void> {
    const { tree } = this;
    const { type } = located.attributes;
    // Only files and directories are safe to open, and Windows cannot sync a directory.
    if (type !== 'file' && (type !== 'directory' || process.platform === 'win32')) return;
    const descriptor =
      type === 'file'
        ? (this.#acquireCached(located, false) ??
          (yield* this.#open(located, process.platform === 'win32')))
        : yield* tree.withPath(located.node, (path) =>
            tree.open(path, constants.O_DIRECTORY, located.node, false),
          );
    descriptor.syncing++;
    try {
      descriptor.syncs ??= {};
      descriptor.syncs[scope] ??= coalesce(() => SYNCS[scope](descriptor.fd));
      yield* wait(descriptor.syncs[scope]());
    } catch (error) {
      // The kernel reports a failed write-back only once and drops the data, so record the loss.
      this.onLoss(descriptor.node);
      throw error;
    } finally {
      descriptor.syncing--;
      tree.descriptors.release(descriptor);
    }
  }

  /** Checks that the file may be used, and returns its cached descriptor if there is one. */
  #acquireCached(file: Located, writable: boolean): HostDescriptor | undefined {
    requireFile(file.attributes);
    if (writable) guardChange(this.tree, file.node);
    else guardUse(this.tree, file.node);
    return this.tree.descriptors.acquire(file.node, writable);
  }

  #open(file: Located, writable: boolean): Task<HostDescriptor> {
    const flags = writable ? constants.O_RDWR : constants.O_RDONLY;
    return this.tree.withPinnedPath(file.node, (path, isPinned) =>
      this.#openAt(file, path, flags, isPinned),
    );
  }

  *#openAt(file: Located, path: string, flags: number, isPinned: boolean): Task<HostDescriptor> {
    const { tree } = this;
    const { node } = file;
    const { mode, uid } = file.attributes;
    try {
      return yield* tree.open(path, flags, node, true, isPinned);
    } catch (error) {
      if (codeOf(error) !== 'EACCES' || uid !== process.geteuid?.()) throw error;
    }
    // NFS lets an owner read and write whatever the mode says (RFC 1813 §4.4), but the host does
    // not. So widen the mode while the file is opened.
    yield* changeMode(tree, file, path, isPinned, mode | 0o600);
    let opened: HostDescriptor | undefined;
    try {
      try {
        opened = yield* tree.open(path, flags, node, true, isPinned);
      } finally {
        yield* changeMode(tree, file, path, isPinned, mode);
      }
      return opened;
    } catch (error) {
      if (opened) tree.descriptors.release(opened);
      throw error;
    }
  }

  #noteDirectRead(ms: number): void {
    if (ms < SLOW_READ_MS) this.#pooledReads = Math.max(FEWEST_POOLED_READS, this.#pooledReads - 1);
    else {
      this.#pooledReadsLeft = this.#pooledReads;
      this.#pooledReads = Math.min(MOST_POOLED_READS, 2 * this.#pooledReads);
    }
  }
}
