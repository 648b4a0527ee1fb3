import { joinPath, splitPath } from '../../paths.js';

interface Branch<Value> {
  value?: Value | undefined;
  children?: Map<string, Branch<Value>>;
}

/** A map whose keys are paths. It is a tree, so questions about a folder cost only what is in it. */
export class PathMap<Value extends object | true> {
  readonly #root: Branch<Value> = {};
  size = 0;

  get(path: string): Value | undefined {
    return this.#find(path)?.value;
  }

  set(path: string, value: Value): void {
    let branch = this.#root;
    for (const name of splitPath(path)) {
      branch.children ??= new Map<string, Branch<Value>>();
      const child = branch.children.get(name) ?? {};
      branch.children.set(name, child);
      branch = child;
    }
    if (branch.value === undefined) this.size++;
    branch.value = value;
  }

  delete(path: string): void {
    const names = splitPath(path);
    const branches = [this.#root];
    for (const name of names) {
      const child = branches.at(-1)?.children?.get(name);
      if (!child) return;
      branches.push(child);
    }
    let branch = branches.pop();
    if (branch?.value === undefined) return;
    branch.value = undefined;
    this.size--;
    // Remove the branches that lead to nothing now.
    while (branch && branch.value === undefined && !branch.children?.size) {
      branch = branches.pop();
      branch?.children?.delete(names.pop() ?? '');
    }
  }

  /** Whether the map has this path, or any path below it. */
  hasWithin(path: string): boolean {
    return this.#find(path) !== undefined;
  }

  /** The names in a folder that are in the map, or have a path of the map below them. */
  namesIn(folder: string): string[] {
    return [...(this.#find(folder)?.children?.keys() ?? [])];
  }

  /** The entries at and below a path. */
  within(path: string): [path: string, value: Value][] {
    const entries: [string, Value][] = [];
    const pending: [string, Branch<Value> | undefined][] = [[path, this.#find(path)]];
    for (const [at, branch] of pending) {
      if (branch?.value !== undefined) entries.push([at, branch.value]);
      for (const [name, child] of branch?.children ?? []) pending.push([joinPath(at, name), child]);
    }
    return entries;
  }

  deleteWithin(path: string): void {
    for (const [at] of this.within(path)) this.delete(at);
  }

  /** Moves the entries at and below `from`, which replace those at and below `to`. */
  move(from: string, to: string): void {
    const moved = this.within(from);
    this.deleteWithin(from);
    this.deleteWithin(to);
    for (const [path, value] of moved) this.set(to + path.slice(from.length), value);
  }

  #find(path: string): Branch<Value> | undefined {
    if (this.size === 0) return undefined;
    let branch: Branch<Value> | undefined = this.#root;
    for (const name of splitPath(path)) branch = branch?.children?.get(name);
    return branch;
  }
}

/** Whether `path` is `top` or lies below it. */
export function isWithin(path: string, top: string): boolean {
  return path === top || path.startsWith(joinPath(top, ''));
}
