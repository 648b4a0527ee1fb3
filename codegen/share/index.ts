// Finds the items that a module can import, so that each is declared only once.
import { basename } from 'node:path';
import { BUILTIN_TYPES } from '../check/builtins.js';
import type { Item, Module } from '../model.js';
import type { Source } from '../source.js';
import { Sameness } from './sameness.js';
import { isShippedSpec } from './shipped.js';

/**
 * Marks as `shared` each item that a module has from a file which is also a module itself.
 *
 * Every module was checked with its own copy of all that it includes. A macro, a name of the
 * includer or a list node that is used by value can make a copy differ from the original, and such
 * a copy stays unmarked. So sharing never changes a type or a byte.
 *
 * @param includes The files that the source of each module includes.
 * @param shipped The module that nfskit ships for a file, if the output may import it.
 */
export function shareItems(
  modules: readonly Module[],
  includes: ReadonlyMap<Source, ReadonlySet<Source>>,
  shipped: ReadonlyMap<Source, Module>,
): void {
  const includesOf = ({ source }: Module): Source[] => [...(includes.get(source) ?? [])];
  const finder = new OriginalFinder();
  // rpc.x also defines a built-in type, `des_block`.
  const rpc = modules.find(({ name, source }) => name === 'rpc' && isShippedSpec(source));
  const originals = new Map<Item, Item>();

  // A module takes what is not in the other's own file only from a module before it in this order.
  // Otherwise two files that include each other could each leave an item to the other.
  const innermostFirst = [...modules].sort((a, b) => includesOf(a).length - includesOf(b).length);
  innermostFirst.forEach((holder, position) => {
    const files = includesOf(holder);
    const isIncluded = (other: Module): boolean =>
      other !== holder && files.some((file) => isSameFile(file, other.source));
    const included = modules.filter(isIncluded);
    const inner = innermostFirst.slice(0, position).filter(isIncluded);

    for (const item of holder.items) {
      const file = item.at.source;
      const owners = included.filter(({ source }) => isSameFile(source, file));
      const others = isSameFile(file, holder.source) ? [] : [...owners, ...inner];
      const original =
        finder.find(item, shipped.get(file)) ??
        (file === BUILTIN_TYPES && holder !== rpc ? finder.find(item, rpc) : undefined) ??
        others
          .map((module) => finder.find(item, module))
          .find((found) => found && isSameFile(found.at.source, file));
      if (original) originals.set(item, original);
    }
  });

  for (const [item, first] of originals) {
    let original = first;
    for (let next = originals.get(first); next; next = originals.get(next)) original = next;
    item.shared = { holder: item.module, original };
    item.module = original.module;
  }
}

/** One file may be reached by two paths, such as through a symbolic link. */
function isSameFile(a: Source, b: Source): boolean {
  return a === b || (a.text === b.text && basename(a.path) === basename(b.path));
}

class OriginalFinder {
  readonly #sameness = new Sameness();
  readonly #itemsByName = new Map<Module, Map<string, Item[]>>();

  /** The item of `module` that has the same name and meaning as `item`. */
  find(item: Item, module: Module | undefined): Item | undefined {
    const namesakes = module && this.#index(module).get(item.name);
    return namesakes?.find((other) => this.#sameness.holds(item, other));
  }

  #index(module: Module): Map<string, Item[]> {
    let index = this.#itemsByName.get(module);
    if (index) return index;
    index = new Map();
    for (const item of module.items) index.set(item.name, [...(index.get(item.name) ?? []), item]);
    this.#itemsByName.set(module, index);
    return index;
  }
}
