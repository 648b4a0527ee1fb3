import { LRUCache } from 'lru-cache';
import type { NodeRef } from '../attributes.js';
import { FsError } from '../error.js';
import { joinPath, splitPath } from '../paths.js';
import type { Caller } from '../volume.js';
import { pagesOf } from './directory-pages.js';
import { canShow } from './folder-listing.js';
import type { PathNode } from './nodes.js';
import { PathHints, generationOf, keyOfPath, splitId } from './path-ids.js';
import type { PathTree } from './path-tree.js';

/** Limits one search, so that a forged handle cannot make the server list the whole back end. */
const MAX_DIRECTORIES_READ = 5000;

/**
 * Finds the node for a handle. If the handle was issued before a restart, this searches the back
 * end for its path, guided by the hashes in the handle (see path-ids.ts).
 */
export class HandleRecovery {
  /** Old handles whose objects had already been given a different id by this process. */
  readonly #aliases = new LRUCache<string, PathNode>({
    maxSize: 100_000,
    sizeCalculation: () => 1,
  });
  readonly #searches = new Map<string, Promise<PathNode | undefined>>();

  constructor(private readonly tree: PathTree) {}

  /** Works like `nodeOf`, but never searches. */
  knownNodeOf(ref: NodeRef): PathNode | undefined {
    return this.tree.nodes.get(ref) ?? this.#aliases.get(`${ref.id} ${ref.generation}`);
  }

  async nodeOf(ref: NodeRef, caller: Caller): Promise<PathNode> {
    const known = this.tree.nodes.get(ref);
    if (known) return known;
    const name = `${ref.id} ${ref.generation}`;
    let node = this.#aliases.get(name);
    if (!node && !this.tree.nodes.isUnrecoverable(Number(ref.id))) {
      const search =
        this.#searches.get(name) ??
        this.#search(ref, caller).finally(() => this.#searches.delete(name));
      this.#searches.set(name, search);
      node = await search;
      if (node && node.id !== Number(ref.id)) this.#aliases.set(name, node);
    }
    if (!node) throw new FsError('ESTALE');
    return node;
  }

  async #namesIn(directory: PathNode, caller: Caller): Promise<Set<string>> {
    const path = await this.tree.checkedPath(directory, caller);
    const names = new Set<string>();
    for await (const entries of pagesOf(this.tree.backend, path, caller))
      for (const { name } of entries) if (canShow(name)) names.add(name);
    return names;
  }

  async #search({ id, generation }: NodeRef, caller: Caller): Promise<PathNode | undefined> {
    const { tree } = this;
    const hints = new PathHints(generation);
    const { key } = splitId(Number(id));
    const pending: [PathNode, number][] = [[tree.nodes.root, 0]];

    const read = async (directory: PathNode, level: number): Promise<PathNode | undefined> => {
      const { path } = directory;
      for (const name of await this.#namesIn(directory, caller)) {
        if (level < hints.depth) {
          if (!hints.mayLeadThrough(name, level)) continue;
          const found = await tree.child(directory, name, caller);
          if (found?.node.type === 'directory' && !found.node.notes?.isNewcomer)
            pending.push([found.node, level + 1]);
        } else if (
          keyOfPath(joinPath(path, name)) === key &&
          generationOf(splitPath(path), name) === generation
        ) {
          const found = await tree.child(directory, name, caller, Number(id));
          return found?.node.notes?.isNewcomer ? undefined : found?.node;
        }
      }
      return undefined;
    };

    for (let count = 0; count < MAX_DIRECTORIES_READ; count++) {
      const next = pending.pop();
      if (!next) break;
      const [directory, level] = next;
      const node = await tree.guard
        .using([directory], () => read(directory, level))
        .catch((error: unknown) => {
          if (['EACCES', 'ENOENT', 'ESTALE'].includes((error as Partial<FsError>).code ?? ''))
            return undefined;
          throw error;
        });
      if (node) return node;
    }
    return undefined;
  }
}
