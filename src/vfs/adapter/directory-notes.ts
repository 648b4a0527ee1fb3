// The state that listings keep in a directory's `NodeNotes`.

/**
 * A link in the chain of a directory's changed names. The directory holds only the last link, so
 * the earlier links are freed once no listing holds them.
 */
export interface NameChange {
  next?: { readonly name: string; readonly rest: NameChange };
}

/** What one user's clients may have cached about a directory's names. */
export interface WatchedNames {
  /** When the directory should next be checked. */
  dueAtMs: number;
  /** The latest listing, and the directory's `FolderTimes.moves` when that listing began. */
  listed?: { fingerprint: number; atMs: number; moves: number };
  /** The latest names that were looked up in vain, and when. */
  missing?: Map<string, number>;
}
