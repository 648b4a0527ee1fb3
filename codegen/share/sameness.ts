import type { Item, TypeDefinition } from '../model.js';

/** The properties of the model that affect neither a TypeScript type nor the wire format. */
const IGNORED = new Set([
  'at',
  'doc',
  'spelling',
  'radix',
  'constant',
  'module',
  'shared',
  'cycle',
]);

/** An item as text, in which each type that it uses is only a name, and those types in order. */
interface Outline {
  readonly text: string;
  readonly uses: readonly TypeDefinition[];
}

/** Tells whether two items give the same names, TypeScript types and bytes, at every depth. */
export class Sameness {
  readonly #outlines = new Map<Item, Outline>();
  readonly #proven = new Map<Item, Set<Item>>();

  holds(first: Item, second: Item): boolean {
    // Types may be recursive, so a pair counts as the same while its parts are being compared.
    const assumed = new Map<Item, Set<Item>>();
    const pairs: [Item, Item][] = [[first, second]];
    for (const [a, b] of pairs) {
      if (a === b || this.#proven.get(a)?.has(b) || assumed.get(a)?.has(b)) continue;
      const outline = this.#outlineOf(a);
      const other = this.#outlineOf(b);
      if (outline.text !== other.text) return false;
      addPair(assumed, a, b);
      outline.uses.forEach((used, index) => pairs.push([used, other.uses[index] ?? used]));
    }
    for (const [a, b] of pairs) addPair(this.#proven, a, b);
    return true;
  }

  #outlineOf(item: Item): Outline {
    const known = this.#outlines.get(item);
    if (known) return known;
    const uses: TypeDefinition[] = [];
    const text = JSON.stringify(item, (key, value: unknown) => {
      if (IGNORED.has(key)) return undefined;
      if (typeof value === 'bigint') return { integer: String(value) };
      if (key !== 'definition') return value;
      const definition = value as TypeDefinition;
      uses.push(definition);
      return definition.name;
    });
    this.#outlines.set(item, { text, uses });
    return { text, uses };
  }
}

function addPair(pairs: Map<Item, Set<Item>>, a: Item, b: Item): void {
  pairs.set(a, (pairs.get(a) ?? new Set<Item>()).add(b));
}
