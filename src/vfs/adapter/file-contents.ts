import { messageOf } from '../../support/errors.js';
import { FsError } from '../error.js';
import { readFromPathFile } from '../lending.js';
import { joinPath } from '../paths.js';
import type { Added, Attributes, Caller, NewNode } from '../volume.js';
import { assumedNode, describeChange, logFailedStat } from './after-change.js';
import type { PathNode } from './nodes.js';
import type { PathTree } from './path-tree.js';
import { checkSize } from './size-check.js';
import type { FilePaths } from './staging/contents.js';
import { supported, UnsupportedError } from './unsupported.js';

// Sends each use of a file's contents to staging, or to a file of the pool. Callers must hold the
// tree's guard for the node.

export async function readContents(
  tree: PathTree,
  node: PathNode,
  offset: number,
  into: Uint8Array,
  caller: Caller,
): Promise<number> {
  const readDirectly = (): Promise<number> =>
    tree.files.use(node, 'read', caller, async (file, entry) => {
      const count = await readFromPathFile(file, node.path, offset, into);
      await checkSize(tree, node, entry, { offset, count, isEnd: count < into.length }, caller);
      return count;
    });
  if (!tree.staging) return readDirectly();
  const [path] = await pathsOf(tree, node, caller);
  return tree.staging.read(path, offset, into, caller, readDirectly);
}

/** @param data Is kept by the back end, so it must be a private copy. */
export async function writeContents(
  tree: PathTree,
  node: PathNode,
  offset: number,
  data: Uint8Array,
  caller: Caller,
): Promise<void> {
  if (tree.staging?.stagesChangesTo(node.path))
    return tree.staging.write(await pathsToChange(tree, node, caller), offset, data, caller);
  return tree.files.change(node, offset + data.length, caller, async (file) =>
    supported('write', file.write?.bind(file))(data, offset),
  );
}

/** The new size is durable when this returns. */
export async function truncateContents(
  tree: PathTree,
  node: PathNode,
  size: number,
  caller: Caller,
): Promise<void> {
  if (tree.staging?.stagesChangesTo(node.path))
    return tree.staging.truncate(await pathsToChange(tree, node, caller), size, caller);
  const { files } = tree;
  const lossesBefore = files.lossesOf(node);
  await files.change(node, 0, caller, async (file) =>
    supported('truncate', file.truncate?.bind(file))(size),
  );
  try {
    await files.sync(node);
    // The pool may have closed the file meanwhile, and kept the error to itself.
    if (files.lossesOf(node) !== lossesBefore) throw new FsError('EIO', 'a change was lost');
  } catch (error) {
    // The file is closed now, so the back end shows whether the truncation has happened after all.
    const after = await tree.attributes(node, caller).catch(() => undefined);
    if (after?.size !== size) throw error;
    tree.log.warn(`${node.path} was truncated, but not synced: ${messageOf(error)}`);
  }
}

/** Makes an empty file at a path that is free. */
export async function createFile(
  { staging, backend }: PathTree,
  path: string,
  spec: NewNode & { type: 'file' },
  caller: Caller,
): Promise<void> {
  if (staging?.stagesChangesTo(path)) return staging.create(path, spec, caller);
  if (!backend.open) throw new UnsupportedError('writeFile');
  const file = await backend.open(path, 'create', caller);
  try {
    await file.close?.();
  } catch (error) {
    // Some back ends make the file when it is opened, and others only when it is closed.
    const isMade = await Promise.resolve()
      .then(() => backend.stat(path, caller))
      .catch(() => undefined);
    if (!isMade) throw error;
  }
}

/** Has staging upload a finished draft under a name. See `Volume.replaceFile`. */
export function publishFile(
  tree: PathTree,
  directory: PathNode,
  name: string,
  publish: (path: string) => Promise<unknown>,
  caller: Caller,
): Promise<Added['node']> {
  return tree.guard.holdingNames([{ directory, name }], async () => {
    const present = (await tree.child(directory, name, caller))?.node;
    if (present && present.type !== 'file')
      throw new FsError(present.type === 'directory' ? 'EISDIR' : 'EEXIST');
    if (present) await tree.files.close(present);
    await publish(joinPath(directory.path, name));
    const stored = await tree.child(directory, name, caller).catch((error: unknown) => {
      logFailedStat(tree, name, error);
      return undefined;
    });
    const node = stored?.node ?? assumedNode(tree, directory, name, 'file');
    if (!present) await describeChange(tree, { node: directory, what: 'contents' }, caller);
    const expected = (): Partial<Attributes> => stored?.attributes ?? {};
    return (await describeChange(tree, { node, what: 'contents', expected }, caller)).after;
  });
}

/** Staging knows a file by its path, so that path must still lead to a file that has several. */
async function pathsOf(tree: PathTree, node: PathNode, caller: Caller): Promise<FilePaths> {
  if (!node.notes?.hadManyNames) return [node.path];
  const path = await tree.checkedPath(node, caller);
  const others = node.notes.otherNames ?? [];
  return [path, ...others.map(({ parent, name }) => joinPath(parent.path, name))];
}

/** A file that is open for reading would go on showing the old contents after the upload. */
async function pathsToChange(tree: PathTree, node: PathNode, caller: Caller): Promise<FilePaths> {
  await tree.files.close(node);
  return pathsOf(tree, node, caller);
}
