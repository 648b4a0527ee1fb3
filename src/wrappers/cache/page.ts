import type { Attributes } from '../../vfs/attributes.js';
import type { DirectoryEntry, DirectoryPage } from '../../vfs/volume.js';

/** What a page needs from the cache's record of one of its entries. */
interface CachedAttributes {
  readonly attributes: Attributes | undefined;
  freshAt(now: number): Attributes | undefined;
}

/**
 * A cached page of a directory listing. Its entries take their attributes from the cache's records.
 */
export class CachedPage implements DirectoryPage {
  entries: readonly DirectoryEntry[];
  readonly end: boolean;
  readonly skippedNames: readonly string[] | undefined;
  #checkedVersion = -1;

  constructor(
    { entries, end, skippedNames }: DirectoryPage,
    private readonly records: readonly CachedAttributes[],
  ) {
    this.entries = entries;
    this.end = end;
    this.skippedNames = skippedNames;
  }

  /**
   * Copies the current attributes into the entries. Returns false if any of them has expired.
   * @param version Changes whenever any record does. While it is the same, no record is checked.
   */
  refresh(now: number, version: number): boolean {
    if (version === this.#checkedVersion) return true;
    if (!this.records.every((record) => record.freshAt(now))) return false;
    this.entries = this.entries.map((entry, index) => {
      const attributes = this.records[index]?.attributes ?? entry.attributes;
      return attributes === entry.attributes ? entry : { ...entry, attributes };
    });
    this.#checkedVersion = version;
    return true;
  }

  upTo(limit: number): DirectoryPage {
    const { entries, end, skippedNames } = this;
    return entries.length <= limit
      ? { entries, end, ...(skippedNames && { skippedNames }) }
      : { entries: entries.slice(0, limit), end: false };
  }
}
