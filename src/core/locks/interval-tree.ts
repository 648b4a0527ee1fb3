/** From `start` up to, but not including, `end`. */
export interface Range {
  readonly start: bigint;
  readonly end: bigint;
}

export const overlap = (a: Range, b: Range): boolean => a.start < b.end && b.start < a.end;

/** `serial` is unique, and orders the items that start at the same offset. */
interface Item extends Range {
  readonly serial: number;
}

interface Node<T> {
  readonly item: T;
  readonly priority: number;
  left: Tree<T>;
  right: Tree<T>;
  /**
   * The item's bounds, rounded to numbers. Numbers compare faster than bigints, and rounding never
   * reverses an order.
   */
  readonly from: number;
  readonly to: number;
  /** The furthest `to` at or below this node. */
  reach: number;
}

type Tree<T> = Node<T> | undefined;

/** A set of 64-bit ranges that may overlap, kept in a treap: a tree balanced by random priorities. */
export class IntervalTree<T extends Item> {
  #root: Tree<T>;

  get isEmpty(): boolean {
    return !this.#root;
  }

  add(item: T): void {
    const from = Number(item.start);
    const to = Number(item.end);
    const priority = Math.floor(Math.random() * 2 ** 30);
    this.#root = withNode(this.#root, {
      item,
      priority,
      left: undefined,
      right: undefined,
      from,
      to,
      reach: to,
    });
  }

  delete(item: T): void {
    this.#root = without(this.#root, item, Number(item.start));
  }

  /** Returns the first item that overlaps the range and passes the test. */
  find(range: Range, test: (item: T) => boolean): T | undefined {
    return find(
      this.#root,
      Number(range.start),
      Number(range.end),
      (item) => overlap(item, range) && test(item),
    );
  }

  overlapping(range: Range): T[] {
    const found: T[] = [];
    this.find(range, (item) => {
      found.push(item);
      return false;
    });
    return found;
  }
}

function precedes(item: Item, from: number, node: Node<Item>): boolean {
  if (from !== node.from) return from < node.from;
  return item.start === node.item.start
    ? item.serial < node.item.serial
    : item.start < node.item.start;
}

function withChildren<T extends Item>(node: Node<T>, left: Tree<T>, right: Tree<T>): Node<T> {
  node.left = left;
  node.right = right;
  node.reach = Math.max(node.to, left?.reach ?? 0, right?.reach ?? 0);
  return node;
}

function withNode<T extends Item>(node: Tree<T>, added: Node<T>): Node<T> {
  if (!node || added.priority > node.priority) return withChildren(added, ...split(node, added));
  if (precedes(added.item, added.from, node)) node.left = withNode(node.left, added);
  else node.right = withNode(node.right, added);
  node.reach = Math.max(node.reach, added.to);
  return node;
}

function split<T extends Item>(node: Tree<T>, at: Node<T>): [Tree<T>, Tree<T>] {
  if (!node) return [undefined, undefined];
  const goesAfter = precedes(at.item, at.from, node);
  const [before, after] = split(goesAfter ? node.left : node.right, at);
  return goesAfter
    ? [before, withChildren(node, after, node.right)]
    : [withChildren(node, node.left, before), after];
}

function join<T extends Item>(before: Tree<T>, after: Tree<T>): Tree<T> {
  if (!before || !after) return before ?? after;
  return before.priority > after.priority
    ? withChildren(before, before.left, join(before.right, after))
    : withChildren(after, join(before, after.left), after.right);
}

function without<T extends Item>(node: Tree<T>, item: T, from: number): Tree<T> {
  if (!node) return undefined;
  if (node.item === item) return join(node.left, node.right);
  const side = precedes(item, from, node) ? 'left' : 'right';
  const reach = node[side]?.reach;
  const child = without(node[side], item, from);
  node[side] = child;
  return child?.reach === reach ? node : withChildren(node, node.left, node.right);
}

/** The bounds are rounded, so `test` may also be called for items that do not quite overlap. */
function find<T extends Item>(
  node: Tree<T>,
  from: number,
  to: number,
  test: (item: T) => boolean,
): T | undefined {
  if (!node || node.reach < from) return undefined;
  const earlier = find(node.left, from, to, test);
  if (earlier || node.from > to) return earlier;
  return node.to >= from && test(node.item) ? node.item : find(node.right, from, to, test);
}
