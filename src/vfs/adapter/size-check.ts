import { OpenFile } from '../open-file.js';
import type { Caller } from '../volume.js';
import type { PathNode } from './nodes.js';
import { stampOf } from './path-stats.js';
import type { PathTree } from './path-tree.js';
import type { PooledFile } from './pooled-file.js';

/**
 * Logs a size from `stat` that a read has just disproved. A read that fits the size costs nothing,
 * so contents beyond the size are noticed only if someone asks for them.
 */
export async function checkSize(
  { backend, log }: PathTree,
  node: PathNode,
  entry: PooledFile,
  { offset, count, isEnd }: { offset: number; count: number; isEnd: boolean },
  caller: Caller,
): Promise<void> {
  const stat = entry.uncheckedStat;
  if (stat?.type !== 'file' || stat.sizeUnknown || entry.writable) return;
  const end = offset + count;
  const isShorter = isEnd && end < stat.size;
  const isLonger = count > 0 && end > stat.size;
  if (!isShorter && !isLonger) return;
  entry.uncheckedStat = undefined;
  try {
    const file = await entry.file;
    // The adapter of the other volume does the checking.
    if (file instanceof OpenFile) return;
    // The file may simply have changed, so both the `stat` and the read must say the same again.
    const again = await backend.stat(node.path, caller);
    if (!again || again.id !== stat.id || stampOf(again) !== stampOf(stat)) return;
    const hasByte = (await file.read(new Uint8Array(1), isShorter ? end : stat.size)) > 0;
    if (hasByte !== isLonger) return;
    const found = isShorter ? `at most ${end}` : `at least ${end}`;
    log.warn(`stat('${node.path}') gives the size ${stat.size}, but the file has ${found} bytes`);
  } catch {
    // The read itself has succeeded.
  }
}
