import type { Logger } from '../support/logger.js';
import type { Awaitable } from '../support/task.js';
import { identityOf } from './identity.js';
import { trustWithBuffers } from './lending.js';
import { lossesIn } from './losses.js';
import type * as vfs from './volume.js';

/**
 * A volume that forwards every call to an inner volume. A wrapper extends this class, and overrides
 * the methods that it changes.
 */
export class ForwardingVolume implements vfs.Volume {
  /**
   * @internal Undefined if the inner volume has no ACLs, so that callers can skip the ACL check.
   */
  rightsOf: vfs.RightsOf | undefined;
  /** @internal */
  readonly retiredIds: vfs.Volume['retiredIds'];

  constructor(
    protected readonly inner: vfs.Volume,
    readonly capabilities: vfs.Capabilities = inner.capabilities,
  ) {
    trustWithBuffers(this, inner);
    this.retiredIds = inner.retiredIds;
    this.rightsOf = inner.rightsOf?.bind(inner);
  }

  get losses(): number {
    return this.inner.losses;
  }

  lossesOf(file: vfs.NodeRef): number {
    return lossesIn(this.inner, file) + this.losses - this.inner.losses;
  }

  reportHealth(): vfs.VolumeHealth {
    return this.inner.reportHealth?.() ?? {};
  }

  attachLogger(logger: Logger): void {
    this.inner.attachLogger?.(logger);
  }

  fileClosed(file: vfs.NodeRef): void {
    this.inner.fileClosed?.(file);
  }

  cacheCounts(): readonly vfs.CacheCounts[] {
    return this.inner.cacheCounts?.() ?? [];
  }

  identify(node: vfs.NodeRef, caller: vfs.Caller): Awaitable<string> {
    return identityOf(this.inner, node, caller);
  }

  root(caller: vfs.Caller): Awaitable<vfs.Attributes> {
    return this.inner.root(caller);
  }

  attributes(node: vfs.NodeRef, caller: vfs.Caller): Awaitable<vfs.Attributes> {
    return this.inner.attributes(node, caller);
  }

  lookup(
    directory: vfs.NodeRef,
    name: string,
    caller: vfs.Caller,
  ): Awaitable<vfs.Attributes | undefined> {
    return this.inner.lookup(directory, name, caller);
  }

  parent(directory: vfs.NodeRef, caller: vfs.Caller): Awaitable<vfs.Attributes> {
    return this.inner.parent(directory, caller);
  }

  list(
    directory: vfs.NodeRef,
    cookie: bigint,
    limit: number,
    caller: vfs.Caller,
  ): Awaitable<vfs.DirectoryPage> {
    return this.inner.list(directory, cookie, limit, caller);
  }

  readLink(link: vfs.NodeRef, caller: vfs.Caller): Awaitable<string> {
    return this.inner.readLink(link, caller);
  }

  read(file: vfs.NodeRef, offset: number, into: Uint8Array, caller: vfs.Caller): Awaitable<number> {
    return this.inner.read(file, offset, into, caller);
  }

  space(caller: vfs.Caller): Awaitable<vfs.Space> {
    return this.inner.space(caller);
  }

  write(
    file: vfs.NodeRef,
    offset: number,
    data: Uint8Array,
    caller: vfs.Caller,
  ): Awaitable<vfs.Change> {
    return this.inner.write(file, offset, data, caller);
  }

  sync(node: vfs.NodeRef, scope: 'data' | 'all', caller: vfs.Caller): Awaitable<void> {
    return this.inner.sync(node, scope, caller);
  }

  setAttributes(
    node: vfs.NodeRef,
    changes: vfs.AttributeChanges,
    caller: vfs.Caller,
  ): Awaitable<vfs.Change> {
    return this.inner.setAttributes(node, changes, caller);
  }

  create(place: vfs.Place, node: vfs.NewNode, caller: vfs.Caller): Awaitable<vfs.Added> {
    return this.inner.create(place, node, caller);
  }

  link(node: vfs.NodeRef, place: vfs.Place, caller: vfs.Caller): Awaitable<vfs.Added> {
    return this.inner.link(node, place, caller);
  }

  remove(place: vfs.Place, isDirectory: boolean, caller: vfs.Caller): Awaitable<vfs.Change> {
    return this.inner.remove(place, isDirectory, caller);
  }

  rename(from: vfs.Place, to: vfs.Place, caller: vfs.Caller): Awaitable<vfs.Renamed> {
    return this.inner.rename(from, to, caller);
  }

  flush(): Awaitable<void> {
    return this.inner.flush();
  }

  close(): Awaitable<void> {
    return this.inner.close();
  }
}
