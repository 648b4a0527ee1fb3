import type { DirectoryEntry, DirectoryPage } from '../../vfs/volume.js';
import type { NodeRecord } from './records.js';

/** A cached page of a listing. Its entries' attributes follow their records. */
export class Page implements DirectoryPage {
  entries: readonly DirectoryEntry[];
  readonly end: boolean;
  #checkedAt = -1;

  constructor(
    { entries, end }: DirectoryPage,
    private readonly records: readonly NodeRecord[],
  ) {
    this.entries = entries;
    this.end = end;
  }

  /**
   * Brings the entries up to date, and tells whether the records allow that.
   * @param version Moves whenever any record does, so that mostly none need be looked at.
   */
  refresh(now: number, version: number): boolean {
    if (version === this.#checkedAt) return true;
    if (!this.records.every((record) => record.freshAt(now))) return false;
    this.entries = this.entries.map((entry, index) => {
      const attributes = this.records[index]?.attributes ?? entry.attributes;
      return attributes === entry.attributes ? entry : { ...entry, attributes };
    });
    this.#checkedAt = version;
    return true;
  }

  upTo(limit: number): DirectoryPage {
    const { entries, end } = this;
    return entries.length <= limit
      ? { entries, end }
      : { entries: entries.slice(0, limit), end: false };
  }
}
