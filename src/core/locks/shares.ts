import { Tally } from '../../support/tally.js';
import type { GroupedOwner } from './table.js';

/** What an owner has a file open for, and what it denies to others, as sets of bits. */
export interface ShareMode<O extends GroupedOwner> {
  readonly owner: O;
  readonly access: number;
  readonly deny: number;
}

/** The share modes of DOS and Windows. They never conflict with byte-range locks. */
export class ShareTable<O extends GroupedOwner> {
  readonly held = new Tally();
  readonly #files = new Map<string, readonly ShareMode<O>[]>();

  /** Replaces the owner's earlier share mode, unless another owner's conflicts with the new one. */
  tryShare(file: string, wanted: ShareMode<O>): boolean {
    const others =
      this.#files.get(file)?.filter(({ owner }) => owner.key !== wanted.owner.key) ?? [];
    if (others.some(({ access, deny }) => access & wanted.deny || deny & wanted.access))
      return false;
    this.#replace(file, [...others, wanted]);
    return true;
  }

  release(isGone: (owner: O) => boolean, files: readonly string[] = [...this.#files.keys()]): void {
    for (const file of files)
      this.#replace(file, this.#files.get(file)?.filter(({ owner }) => !isGone(owner)) ?? []);
  }

  all(): ShareMode<O>[] {
    return [...this.#files.values()].flat();
  }

  #replace(file: string, shares: readonly ShareMode<O>[]): void {
    for (const { owner } of this.#files.get(file) ?? []) this.held.change(owner.group, -1);
    for (const { owner } of shares) this.held.change(owner.group, 1);
    if (shares.length > 0) this.#files.set(file, shares);
    else this.#files.delete(file);
  }
}
