/** From `start` up to, but not including, `end`. */
export interface Range {
  readonly start: bigint;
  readonly end: bigint;
}

export const overlap = (a: Range, b: Range): boolean => a.start < b.end && b.start < a.end;

/** `serial` orders those that start at one place. */
interface Item extends Range {
  readonly serial: number;
}

interface Node<T> {
  readonly item: T;
  readonly priority: number;
  left: Tree<T>;
  right: Tree<T>;
  /** The furthest end at or below this node. */
  reach: bigint;
}

type Tree<T> = Node<T> | undefined;

/** Ranges of 64 bits that may overlap, in a treap. A search can stop at its first match. */
export class IntervalTree<T extends Item> {
  #root: Tree<T>;

  get isEmpty(): boolean {
    return !this.#root;
  }

  add(item: T): void {
    const [before, after] = split(this.#root, item);
    const node = {
      item,
      priority: Math.random(),
      left: undefined,
      right: undefined,
      reach: item.end,
    };
    this.#root = join(join(before, node), after);
  }

  delete(item: T): void {
    this.#root = without(this.#root, item);
  }

  /** The first that overlaps a range and passes a test. */
  find(range: Range, test: (item: T) => boolean): T | undefined {
    return find(this.#root, range, test);
  }

  overlapping(range: Range): T[] {
    const found: T[] = [];
    this.find(range, (item) => (found.push(item), false));
    return found;
  }
}

const precedes = (a: Item, b: Item): boolean =>
  a.start === b.start ? a.serial < b.serial : a.start < b.start;

function withChildren<T extends Item>(node: Node<T>, left: Tree<T>, right: Tree<T>): Node<T> {
  node.left = left;
  node.right = right;
  node.reach = node.item.end;
  if (left && left.reach > node.reach) node.reach = left.reach;
  if (right && right.reach > node.reach) node.reach = right.reach;
  return node;
}

function split<T extends Item>(node: Tree<T>, at: Item): [Tree<T>, Tree<T>] {
  if (!node) return [undefined, undefined];
  const goesBefore = precedes(node.item, at);
  const [before, after] = split(goesBefore ? node.right : node.left, at);
  return goesBefore
    ? [withChildren(node, node.left, before), after]
    : [before, withChildren(node, after, node.right)];
}

function join<T extends Item>(before: Tree<T>, after: Tree<T>): Tree<T> {
  if (!before || !after) return before ?? after;
  return before.priority > after.priority
    ? withChildren(before, before.left, join(before.right, after))
    : withChildren(after, join(before, after.left), after.right);
}

function without<T extends Item>(node: Tree<T>, item: T): Tree<T> {
  if (!node) return undefined;
  if (node.item === item) return join(node.left, node.right);
  return precedes(item, node.item)
    ? withChildren(node, without(node.left, item), node.right)
    : withChildren(node, node.left, without(node.right, item));
}

function find<T extends Item>(
  node: Tree<T>,
  range: Range,
  test: (item: T) => boolean,
): T | undefined {
  if (!node || node.reach <= range.start) return undefined;
  const earlier = find(node.left, range, test);
  if (earlier || node.item.start >= range.end) return earlier;
  return node.item.end > range.start && test(node.item) ? node.item : find(node.right, range, test);
}
