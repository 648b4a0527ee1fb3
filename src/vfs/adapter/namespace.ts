import { KeyedLock } from '../../support/keyed-lock.js';
import type { Change, NodeRef } from '../attributes.js';
import { FsError, isRefusal } from '../error.js';
import { deviceOf, NO_DEVICE, requireDirectory, requireSameClass } from '../file-types.js';
import { SET_GID, SET_UID } from '../modes.js';
import { joinPath } from '../paths.js';
import type { Added, Caller, NewNode, Renamed } from '../volume.js';
import { createFile } from './file-contents.js';
import type { PathNode } from './nodes.js';
import type { FoundNode, PathTree } from './path-tree.js';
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
 * itself, so that back ends do not have to, and runs one change at a time in each directory.
 */
export class PathNamespace {
  readonly #lock = new KeyedLock<PathNode | 'moves'>();

  constructor(private readonly tree: PathTree) {}

  create({ directory, ref, name }: PathPlace, spec: NewNode, caller: Caller): Promise<Added> {
    const { tree } = this;
    return this.#adding([directory], async () => {
      const verifier = spec.type === 'file' ? spec.verifier : undefined;
      const present = await tree.child(directory, name, caller);
      const known =
        present?.node.notes?.verifier ?? tree.staging?.verifierOf(joinPath(directory.path, name));
      if (present && (verifier === undefined || verifier !== known)) throw new FsError('EEXIST');
      const node = present?.node ?? (await this.#make(directory, name, spec, caller));
      Object.assign(node.note(), { isNewcomer: true, verifier });
      const { after } = await tree.changed(node, 'contents', caller);
      return { node: after, directory: await tree.changed(directory, 'contents', caller, ref) };
    });
  }

  link(
    node: PathNode,
    nodeRef: NodeRef,
    { directory, ref, name }: PathPlace,
    caller: Caller,
  ): Promise<Added> {
    const { tree } = this;
    return this.#adding([directory, node], async () => {
      if (await tree.child(directory, name, caller)) throw new FsError('EEXIST');
      if (node.type === 'directory') throw new FsError('EPERM');
      const link = supported('link', tree.backend.link?.bind(tree.backend));
      const source = await tree.attributes(node, caller);
      if (node.type === 'symlink' && tree.extras.linkMayFollow) {
        // This back end might link to the symbolic link's target, which could be outside the
        // export. A symbolic link's target never changes, so a second symbolic link with the same
        // target works just as well.
        const readLink = supported('readLink', tree.backend.readLink?.bind(tree.backend));
        const target = await readLink(node.path, caller);
        const { mode, uid, gid } = source;
        await this.#make(directory, name, { type: 'symlink', target, mode, uid, gid }, caller);
      } else {
        await link(node.path, joinPath(directory.path, name), caller);
        tree.nodes.unname(directory, name);
        tree.nodes.name(node, directory, name);
      }
      const { after } = await tree.changed(node, 'attributes', caller, nodeRef);
      return { node: after, directory: await tree.changed(directory, 'contents', caller, ref) };
    });
  }

  remove(
    { directory, ref, name }: PathPlace,
    isDirectory: boolean,
    caller: Caller,
  ): Promise<Change> {
    const { tree } = this;
    return this.#lock.hold([directory], () =>
      tree.guard.using([directory], async () => {
        const { node } = await this.#existing(directory, name, caller);
        requireSameClass(node, isDirectory);
        await tree.guard.changing([node], async () => {
          await this.#prepareRemoval(node, caller);
          const remove = supported('remove', tree.backend.remove?.bind(tree.backend));
          await remove(joinPath(directory.path, name), node.type, caller);
          tree.nodes.unname(directory, name);
        });
        return tree.changed(directory, 'contents', caller, ref);
      }),
    );
  }

  /** Only one rename runs at a time, so the paths of both directories cannot change meanwhile. */
  rename(from: PathPlace, to: PathPlace, caller: Caller): Promise<Renamed> {
    const { tree } = this;
    return this.#lock.hold(['moves', from.directory, to.directory], async () => {
      const rename = supported('rename', tree.backend.rename?.bind(tree.backend));
      const { node } = await this.#existing(from.directory, from.name, caller);
      const replaced = (await tree.child(to.directory, to.name, caller))?.node;
      if (replaced !== node) {
        if (to.directory.isWithin(node)) throw new FsError('EINVAL');
        if (replaced && from.directory.isWithin(replaced)) throw new FsError('ENOTEMPTY');
        if (replaced) requireSameClass(replaced, node.type === 'directory');
        await tree.guard.changing(replaced ? [node, replaced] : [node], async () => {
          if (replaced) await this.#prepareRemoval(replaced, caller);
          await tree.files.closeWithin(node);
          await rename(
            joinPath(from.directory.path, from.name),
            joinPath(to.directory.path, to.name),
            caller,
          );
          tree.nodes.move(from.directory, from.name, to.directory, to.name);
        });
      }
      return {
        from: await tree.changed(from.directory, 'contents', caller, from.ref),
        to: await tree.changed(to.directory, 'contents', caller, to.ref),
      };
    });
  }

  /** Runs work that adds a name to the directory `nodes[0]`, while no node's path can change. */
  #adding<T>(nodes: [directory: PathNode, ...PathNode[]], work: () => Promise<T>): Promise<T> {
    requireDirectory(nodes[0]);
    return this.#lock.hold([nodes[0]], () => this.tree.guard.using(nodes, work));
  }

  async #existing(directory: PathNode, name: string, caller: Caller): Promise<FoundNode> {
    const found = await this.tree.child(directory, name, caller);
    if (!found) throw new FsError('ENOENT');
    return found;
  }

  /** Prepares to remove or replace a node: checks that a directory is empty, and closes a file. */
  async #prepareRemoval(node: PathNode, caller: Caller): Promise<void> {
    if (node.type === 'directory' && !(await this.tree.isEmpty(node, caller)))
      throw new FsError('ENOTEMPTY');
    await this.tree.files.close(node).catch(() => undefined);
  }

  async #make(directory: PathNode, name: string, spec: NewNode, caller: Caller): Promise<PathNode> {
    const { backend } = this.tree;
    const path = joinPath(directory.path, name);
    if (spec.type === 'file') {
      await createFile(this.tree, path, spec, caller);
    } else if (spec.type === 'directory') {
      const mkdir = supported('mkdir', backend.mkdir?.bind(backend));
      await mkdir(path, caller);
    } else if (spec.type === 'symlink') {
      const symlink = supported('symlink', backend.symlink?.bind(backend));
      await symlink(spec.target, path, caller);
    } else {
      const mknod = supported('mknod', backend.mknod?.bind(backend));
      await mknod(path, spec.type, deviceOf(spec) ?? NO_DEVICE, caller);
    }

    const { node, attributes } = await this.#existing(directory, name, caller);
    // Another program has already replaced the new object. Stop here, because the replacement could
    // be a symbolic link that `chmod` would follow.
    if (node.type !== spec.type) throw new FsError('ESTALE');
    const hasOwner =
      attributes.uid === spec.uid && attributes.gid === spec.gid && !attributes.isOwnerless;
    const changesOwner = !backend.soleUser && !hasOwner;
    try {
      if (changesOwner) await backend.chown?.(path, spec.uid, spec.gid, caller);
    } catch (error) {
      // If `chown` is refused, the create still succeeds. The object then has the wrong owner, so
      // it must not be set-user-id or set-group-id.
      if (!isRefusal(error)) throw error;
      spec = { ...spec, mode: spec.mode & ~(SET_UID | SET_GID) };
    }
    try {
      if (spec.type !== 'symlink' && attributes.mode !== spec.mode)
        await backend.chmod?.(path, spec.mode, caller);
    } catch (error) {
      if (!isRefusal(error)) throw error;
    }
    return node;
  }
}
