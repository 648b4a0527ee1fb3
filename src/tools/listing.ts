import type { NodeRef } from '../vfs/attributes.js';
import type { Caller, DirectoryEntry, Volume } from '../vfs/volume.js';

const PAGE_ENTRIES = 512;

/** All that a directory holds, including what a plain listing leaves out. */
export interface WholeListing {
  readonly entries: readonly DirectoryEntry[];
  readonly skippedNames: readonly string[];
}

export async function listWhole(
  volume: Volume,
  directory: NodeRef,
  caller: Caller,
): Promise<WholeListing> {
  const entries: DirectoryEntry[] = [];
  for (;;) {
    const page = await volume.list(directory, entries.at(-1)?.cookie ?? 0n, PAGE_ENTRIES, caller);
    for (const entry of page.entries) entries.push(entry);
    if (page.end) return { entries, skippedNames: page.skippedNames ?? [] };
  }
}
