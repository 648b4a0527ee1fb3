import { LRUCache } from 'lru-cache';
import type { mountbody } from '../../../generated/mount.js';

const MAX_LISTED_MOUNTS = 1024;

/**
 * Who has mounted what, for `showmount`. Access never depends on this list, so it need not be
 * complete or outlast a restart (RFC 1813 §5.2.2).
 */
export class MountList {
  readonly #mounts = new LRUCache<string, mountbody>({ max: MAX_LISTED_MOUNTS });

  /** The oldest comes first. */
  get all(): mountbody[] {
    return [...this.#mounts.values()].reverse();
  }

  add(address: string, path: string): void {
    this.#mounts.set(`${address} ${path}`, { ml_hostname: address, ml_directory: path });
  }

  /** With no path, it removes all the mounts of the address. */
  remove(address: string, path: string | undefined): void {
    for (const [key, { ml_hostname, ml_directory }] of [...this.#mounts.entries()]) {
      if (ml_hostname === address && (path === undefined || ml_directory === path))
        this.#mounts.delete(key);
    }
  }
}
