// The results of looking for an object in a host folder.
import type { Attributes } from '../../vfs/attributes.js';
import { FsError } from '../../vfs/error.js';
import type { HostDescriptor } from './descriptor-cache.js';
import type { HostNode } from './node-index.js';

/** A node that has just been found at the place that the index has for it. */
export interface Located {
  readonly node: HostNode;
  readonly attributes: Attributes;
}

/** A directory that `HostTree.enter` has prepared. The path of an entry is `prefix + name`. */
export interface EnteredDirectory {
  readonly prefix: string;
  /** Undefined on a system that has no descriptor paths. */
  readonly descriptor: HostDescriptor | undefined;
}

/** Thrown when an object has moved since it was located. The call then starts again. */
export class MovedError extends FsError {
  constructor() {
    super('EAGAIN');
  }
}
