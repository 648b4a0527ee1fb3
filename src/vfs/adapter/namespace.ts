import type { Attributes, Change, NodeRef } from '../attributes.js';
import { FsError } from '../error.js';
import { deviceOf, NO_DEVICE, requireDirectory, requireSameClass } from '../file-types.js';
import { joinPath } from '../paths.js';
import type { Added, Caller, NewNode, Renamed } from '../volume.js';
import { describeChange } from './after-change.js';
import { makeObject } from './new-object.js';
import type { PathNode } from './nodes.js';
import type { PathTree } from './path-tree.js';
import { supported } from './unsupported.js';

/** A name in a directory. */
export interface PathPlace {
  readonly directory: PathNode;
  /**
   * The reference that the caller used for the directory. After a restart, it can differ from
   * `directory.ref`.
   */
  readonly ref: NodeRef;
  readonly name: string;
}

/**
 * Creates, links, removes and renames names in a path-level back end. It enforces the POSIX rules
 * itself, so that back ends do not have to. Changes of different names run concurrently.
 */
export class PathNamespace {
  constructor(private readonly tree: PathTree) {}

  create(place: PathPlace, spec: NewNode, caller: Caller): Promise<Added> {
    const { tree } = this;
    const { directory, name } = place;
    return this.#adding(place, [], async () => {
      const verifier = spec.type === 'file' ? spec.verifier : undefined;
      const present = await tree.child(directory, name, caller);
      const known =
        present?.node.notes?.verifier ?? tree.staging?.verifierOf(joinPath(directory.path, name));
      if (present && (verifier === undefined || verifier !== known)) throw new FsError('EEXIST');
      const node = present?.node ?? (await makeObject(tree, directory, name, spec, caller));
      Object.assign(node.note(), { isNewcomer: true, verifier });
      const expected = (): Partial<Attributes> => present?.attributes ?? attributesOfNew(spec);
      const { after } = await describeChange(tree, { node, what: 'contents', expected }, caller);
      return { node: after, directory: await this.#changed(place, caller) };
    });
  }

  link(node: PathNode, ref: NodeRef, place: PathPlace, caller: Caller): Promise<Added> {
    const { tree } = this;
    const { directory, name } = place;
    return this.#linking(node, place, async () => {
      if (await tree.child(directory, name, caller)) throw new FsError('EEXIST');
      if (node.type === 'directory') throw new FsError('EPERM');
      const link = supported('link', tree.backend.link?.bind(tree.backend));
      const source = await tree.attributes(node, caller);
      let { links } = source;
      if (node.type === 'symlink' && tree.extras.linkMayFollow) {
        // This back end might link to the symbolic link's target, which could be outside the
        // export. A symbolic link's target never changes, so a second symbolic link with the same
        // target works just as well.
        const readLink = supported('readLink', tree.backend.readLink?.bind(tree.backend));
        const target = await readLink(node.path, caller);
        const { mode, uid, gid } = source;
        const twin = { type: 'symlink', target, mode, uid, gid } as const;
        await makeObject(tree, directory, name, twin, caller);
      } else {
        await link(node.path, joinPath(directory.path, name), caller);
        tree.nodes.unname(directory, name);
        tree.nodes.name(node, directory, name);
        links++;
      }
      const expected = (): Partial<Attributes> => ({ links });
      const change = await describeChange(
        tree,
        { node, ref, what: 'attributes', expected },
        caller,
      );
      return { node: change.after, directory: await this.#changed(place, caller) };
    });
  }

  remove(place: PathPlace, isDirectory: boolean, caller: Caller): Promise<Change> {
    const { tree } = this;
    const { guard, backend } = tree;
    const { directory, name } = place;
    return guard.holdingNames([place], async () => {
      for (let isDone = false; !isDone;) {
        const node = await guard.using([directory], () => this.#existing(place, caller));
        requireSameClass(node, isDirectory);
        isDone = await guard.changing([node], [directory], async () => {
          if (nodeAt(place) !== node) return false;
          await this.#prepareRemoval(node, caller);
          const remove = supported('remove', backend.remove?.bind(backend));
          tree.nodes.prepareToLeave(directory, name);
          await remove(joinPath(directory.path, name), node.type, caller);
          tree.nodes.unname(directory, name);
          return true;
        });
      }
      return guard.using([directory], () => this.#changed(place, caller));
    });
  }

  rename(from: PathPlace, to: PathPlace, caller: Caller): Promise<Renamed> {
    const { guard } = this.tree;
    return guard.holdingNames([from, to], async () => {
      while (!(await this.#tryRename(from, to, caller)));
      return guard.using([from.directory, to.directory], async () => ({
        from: await this.#changed(from, caller),
        to: await this.#changed(to, caller),
      }));
    });
  }

  /** Returns false if a name came to stand for another object while the rename was waiting. */
  async #tryRename(from: PathPlace, to: PathPlace, caller: Caller): Promise<boolean> {
    const { tree } = this;
    const { guard, files, backend } = tree;
    const rename = supported('rename', backend.rename?.bind(backend));
    const directories = [from.directory, to.directory];
    const { node, replaced, known } = await guard.using(directories, async () => ({
      node: await this.#existing(from, caller),
      replaced: (await tree.child(to.directory, to.name, caller))?.node,
      known: nodeAt(to),
    }));
    if (replaced === node) return true;
    const requirePossible = (): void => {
      if (to.directory.isWithin(node)) throw new FsError('EINVAL');
      if (replaced && from.directory.isWithin(replaced)) throw new FsError('ENOTEMPTY');
      if (replaced) requireSameClass(replaced, node.type === 'directory');
    };
    requirePossible();
    if (node.type === 'directory') await this.#storeFilesWithin(node);

    return guard.changing(replaced ? [node, replaced] : [node], directories, async () => {
      if (nodeAt(from) !== node || nodeAt(to) !== known) return false;
      // Another rename may have moved the directories meanwhile. From here on, none can.
      requirePossible();
      if (replaced) await this.#prepareRemoval(replaced, caller);
      await files.closeWithin(node);
      for (const { directory, name } of [from, to]) tree.nodes.prepareToLeave(directory, name);
      await rename(
        joinPath(from.directory.path, from.name),
        joinPath(to.directory.path, to.name),
        caller,
      );
      tree.nodes.move(from.directory, from.name, to.directory, to.name);
      return true;
    });
  }

  /**
   * Does the slow part of a folder's rename before the folder is locked, so that one file whose
   * upload or close hangs does not block the others.
   */
  async #storeFilesWithin(top: PathNode): Promise<void> {
    const { files, staging, guard } = this.tree;
    await files.closeWithin(top);
    if (!staging || staging.isWriteBack || !staging.health().staged) return;
    const uploads: Promise<void>[] = [];
    const pending = [top];
    for (let node = pending.pop(); node; node = pending.pop()) {
      for (const child of node.children?.values() ?? []) {
        if (child.type === 'directory') pending.push(child);
        else if (child.notes?.modifiedAt)
          uploads.push(guard.using([child], async () => staging.sync(child.path)));
      }
    }
    // A failed upload counts as a loss of its own file, and does not concern the rename.
    await Promise.allSettled(uploads);
  }

  /** Runs work that adds a name, while the paths of its directory and of `others` cannot change. */
  #adding<T>(place: PathPlace, others: PathNode[], work: () => Promise<T>): Promise<T> {
    const { guard } = this.tree;
    requireDirectory(place.directory);
    return guard.holdingNames([place], () => guard.using([place.directory, ...others], work));
  }

  /** Staging knows a file by its names, so no write may run while a file gets another. */
  #linking<T>(node: PathNode, place: PathPlace, work: () => Promise<T>): Promise<T> {
    const { guard, staging } = this.tree;
    if (!staging || node.type !== 'file') return this.#adding(place, [node], work);
    requireDirectory(place.directory);
    return guard.holdingNames([place], () => guard.changing([node], [place.directory], work));
  }

  #changed({ directory, ref }: PathPlace, caller: Caller): Promise<Change> {
    return describeChange(this.tree, { node: directory, ref, what: 'contents' }, caller);
  }

  async #existing({ directory, name }: PathPlace, caller: Caller): Promise<PathNode> {
    const found = await this.tree.child(directory, name, caller);
    if (!found) throw new FsError('ENOENT');
    return found.node;
  }

  /** Prepares to remove or replace a node: checks that a directory is empty, and closes a file. */
  async #prepareRemoval(node: PathNode, caller: Caller): Promise<void> {
    if (node.type === 'directory' && !(await this.tree.isEmpty(node, caller)))
      throw new FsError('ENOTEMPTY');
    await this.tree.files.close(node).catch(() => undefined);
  }
}

function nodeAt({ directory, name }: PathPlace): PathNode | undefined {
  return directory.children?.get(name);
}

function attributesOfNew(spec: NewNode): Partial<Attributes> {
  const { mode, uid, gid } = spec;
  const size = spec.type === 'symlink' ? Buffer.byteLength(spec.target) : 0;
  return { mode, uid, gid, size, device: deviceOf(spec) ?? NO_DEVICE };
}
