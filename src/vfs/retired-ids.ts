/**
 * A lasting record of the objects that have left the paths from which their ids were derived. After
 * a restart, it keeps the handle of a renamed or removed file from leading to the next file at its
 * old path. A `key` stands for a path, and a `salt` for one of the objects that had it.
 */
export interface RetiredIds {
  /** The salt of the last object that left the path. */
  lastSaltOf(key: number): number | undefined;
  retire(key: number, salt: number): void;
  /** The record for a view of this volume, which has paths of its own. */
  forView(): RetiredIds;
}
