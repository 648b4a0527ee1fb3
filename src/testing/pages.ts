import assert from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';
import { timeOf } from '../vfs/adapter/results.js';
import { isEntryName } from '../vfs/names.js';
import type { PathBackend, PathStat } from '../vfs/path-backend.js';
import { joinPath } from '../vfs/paths.js';
import type { Caller } from '../vfs/volume.js';
import { samples } from './reading.js';
import type { Check } from './subject.js';

/** Enough files to fill several pages, if the back end's pages are made small for the test. */
const FILES = 24;
const MAX_FOLDERS = 10;
const MAX_STATS_PER_FOLDER = 50;

/** The checks of `readDirPage`. A back end that lacks the method passes them. */
export const PAGE_CHECKS: Record<string, Check> = {
  async 'readDirPage, if there is one, agrees with readDir and stat'(subject) {
    const { pathBackend, caller } = subject;
    if (!pathBackend?.readDirPage) return;
    for (let index = 0; index < FILES; index++)
      await subject.tryWrite(`paged-${index}`, 'x'.repeat(index));
    if (subject.hasFolders) {
      await subject.fs.mkdir(subject.at('d'));
      await subject.tryWrite('d/f', 'below');
    }
    // The walk for samples relies on the pages, so first make sure that they come to an end.
    await subject.volume.flush();
    await readPages(pathBackend, subject.folder, caller);
    const folders = (await samples(subject, 'directory')).slice(0, MAX_FOLDERS);
    await subject.volume.flush();
    for (const { path } of folders) await checkFolder(pathBackend, path, caller);
  },
};

async function checkFolder(backend: PathBackend, folder: string, caller: Caller): Promise<void> {
  const names = new Set(
    [...(await backend.readDir(folder, caller))].map(String).filter(isEntryName),
  );
  const describe = async (name: string): Promise<object | undefined> =>
    essentialsOf(await backend.stat(joinPath(folder, name), caller));
  const before = new Map<string, object | undefined>();
  for (const name of [...names].slice(0, MAX_STATS_PER_FOLDER))
    before.set(name, await describe(name));

  const listed = await readPages(backend, folder, caller);
  for (const name of names)
    assert.ok(listed.has(name), `readDir('${folder}') gives '${name}', but readDirPage does not`);
  for (const name of listed.keys())
    assert.ok(names.has(name), `readDirPage('${folder}') gives '${name}', but readDir does not`);

  for (const [name, expected] of before) {
    const found = essentialsOf(listed.get(name));
    if (!found || isDeepStrictEqual(found, expected)) continue;
    // A file may really have changed between the two calls.
    if (!isDeepStrictEqual(await describe(name), expected)) continue;
    assert.fail(
      `readDirPage describes ${joinPath(folder, name)} as ${JSON.stringify(found)}, but stat as ${JSON.stringify(expected)}`,
    );
  }
}

async function readPages(
  backend: PathBackend,
  folder: string,
  caller: Caller,
): Promise<Map<string, PathStat | undefined>> {
  const listed = new Map<string, PathStat | undefined>();
  const cursors = new Set<string>();
  for (let cursor: string | undefined; ;) {
    const page = await backend.readDirPage?.(folder, cursor, caller);
    for (const { name, stat } of page?.entries ?? []) if (isEntryName(name)) listed.set(name, stat);
    cursor = page?.next;
    if (!cursor) return listed;
    assert.ok(
      !cursors.has(cursor),
      `readDirPage('${folder}') gave the cursor '${cursor}' twice; leave out next on the last page`,
    );
    cursors.add(cursor);
  }
}

/**
 * The attributes by which nfskit decides whether a file has changed. Times count in whole seconds,
 * because an HTTP header has no more, while the same service's listing often does.
 */
function essentialsOf(stat: PathStat | undefined): object | undefined {
  if (stat?.type !== 'file') return stat ? { type: stat.type } : undefined;
  return {
    type: stat.type,
    size: stat.sizeUnknown ? 'unknown' : stat.size,
    mtime: timeOf(stat.mtime)?.seconds,
    versionToken: stat.versionToken,
    id: stat.id?.toString(),
  };
}
