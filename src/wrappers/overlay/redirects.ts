import { posix } from 'node:path';
import { joinPath, splitPath } from '../../vfs/paths.js';

interface Redirect {
  /** The path in the lower layer that shows here. Undefined if nothing does. */
  lower: string | undefined;
  readonly children: Map<string, Redirect>;
}

/**
 * Maps paths of the overlay to paths of the lower layer. The two differ after a remove or a rename.
 */
export class Redirects {
  readonly #root: Redirect = { lower: '/', children: new Map() };

  lowerPathOf(path: string): string | undefined {
    let node: Redirect | undefined = this.#root;
    let lower = node.lower;
    for (const name of splitPath(path)) {
      node = node?.children.get(name);
      lower = node ? node.lower : lower && joinPath(lower, name);
    }
    return lower;
  }

  /** The names in a directory that were removed, or that something was moved to. */
  namesIn(path: string): Map<string, string | undefined> {
    return new Map(
      [...(this.#find(path)?.children ?? [])].map(([name, { lower }]) => [name, lower]),
    );
  }

  has(path: string): boolean {
    return this.#find(path) !== undefined;
  }

  hide(path: string): void {
    this.#put(path, { lower: undefined, children: new Map() });
  }

  /** If a path is hidden, returns the lower path that would otherwise show there. */
  hiddenAt(path: string): { lower: string | undefined } | undefined {
    const name = posix.basename(path);
    const parent = this.#find(posix.dirname(path));
    const node = parent?.children.get(name);
    if (!parent || !node || node.lower !== undefined || node.children.size > 0) return undefined;
    return { lower: parent.lower && joinPath(parent.lower, name) };
  }

  /** Drops the redirect of a path, and those of its ancestors that existed only to lead to it. */
  forget(path: string): void {
    const directory = posix.dirname(path);
    const parent = this.#find(directory);
    parent?.children.delete(posix.basename(path));
    if (!parent || parent === this.#root || parent.children.size > 0) return;
    const above = this.lowerPathOf(posix.dirname(directory));
    if (parent.lower === (above && joinPath(above, posix.basename(directory))))
      this.forget(directory);
  }

  move(from: string, to: string): void {
    const moved = this.#findOrCreate(from);
    this.hide(from);
    this.#put(to, moved);
  }

  /** Yields the paths that a lower object was renamed to, but not the paths below those. */
  *moved(path = '/', node = this.#root): Generator<string> {
    if (node.lower !== undefined && node.lower !== path) yield path;
    else for (const [name, child] of node.children) yield* this.moved(joinPath(path, name), child);
  }

  #find(path: string): Redirect | undefined {
    let node: Redirect | undefined = this.#root;
    for (const name of splitPath(path)) node = node?.children.get(name);
    return node;
  }

  #put(path: string, redirect: Redirect): void {
    this.#findOrCreate(posix.dirname(path)).children.set(posix.basename(path), redirect);
  }

  #findOrCreate(path: string): Redirect {
    let node = this.#root;
    for (const name of splitPath(path)) {
      const child = node.children.get(name) ?? {
        lower: node.lower && joinPath(node.lower, name),
        children: new Map<string, Redirect>(),
      };
      node.children.set(name, child);
      node = child;
    }
    return node;
  }
}
