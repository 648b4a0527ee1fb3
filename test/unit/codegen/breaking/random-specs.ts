// Random types, random edits of them, and their text as a .x file.
import * as fc from 'fast-check';

/** A type. `self` is an optional of the outermost type, which makes lists and trees. */
export type Shape =
  | { kind: 'leaf'; declaration: string }
  | { kind: 'enum'; values: number[] }
  | { kind: 'self' }
  | { kind: 'wrap'; declarator: string; parts: [Shape] }
  | { kind: 'struct'; parts: Shape[] }
  | { kind: 'union'; tag: string; labels: string[]; parts: Shape[] };

// In a declaration, @ stands for the name.
const leaf = (declaration: string): Shape => ({ kind: 'leaf', declaration });
const wrap = (declarator: string, item: Shape): Shape => ({
  kind: 'wrap',
  declarator,
  parts: [item],
});
const struct = (...parts: Shape[]): Shape => ({ kind: 'struct', parts });
const union = (tag: string, labels: string[], parts: Shape[]): Shape => ({
  kind: 'union',
  tag,
  labels,
  parts,
});
const NOTHING = leaf('opaque @[0]');

const LEAVES = [
  ...['int', 'unsigned', 'hyper', 'bool'].map((type) => leaf(`${type} @`)),
  ...['<0>', '<2>', '<3>'].flatMap((bound) => [leaf(`string @${bound}`), leaf(`opaque @${bound}`)]),
  ...[3, 4, 8].map((length) => leaf(`opaque @[${length}]`)),
  ...[[0], [0, 1], [0, 2], [0, 1, 2]].map((values): Shape => ({ kind: 'enum', values })),
  { kind: 'self' } as const,
];
const DECLARATORS = ['*@', '@<1>', '@<2>', '@<3>', '@[1]', '@[2]'];
const TAGS = ['int', 'unsigned'];
const LABELS = [
  ['0', '1'],
  ['1', '0'],
  ['0', '2'],
  ['0', 'default'],
  ['1', 'default'],
];

function shapes(depth: number): fc.Arbitrary<Shape> {
  if (depth === 0) return fc.constantFrom(...LEAVES);
  const part = shapes(depth - 1);
  const arms = fc.tuple(fc.oneof(part, fc.constant(NOTHING)), part);
  return fc.oneof(
    part,
    fc.tuple(fc.constantFrom(...DECLARATORS), part).map((args) => wrap(...args)),
    fc.array(part, { minLength: 2, maxLength: 3 }).map((parts) => struct(...parts)),
    fc
      .tuple(fc.constantFrom(...TAGS), fc.constantFrom(...LABELS), arms)
      .map((args) => union(...args)),
  );
}

/** Other ways to write the same bytes. */
function respellings(shape: Shape): Shape[] {
  const found: Shape[] = [];
  if (shape.kind === 'leaf') {
    const { declaration } = shape;
    if (declaration.startsWith('string')) found.push(leaf(declaration.replace('string', 'opaque')));
    if (declaration === 'bool @') found.push({ kind: 'enum', values: [0, 1] });
    if (declaration === 'opaque @[8]') found.push(wrap('@[2]', leaf('opaque @[4]')));
  } else if (shape.kind === 'wrap') {
    const [item] = shape.parts;
    if (shape.declarator === '@[2]') found.push(struct(item, item));
    if (shape.declarator === '*@' || shape.declarator === '@<1>') {
      found.push(
        wrap('*@', item),
        wrap('@<1>', item),
        union('bool', ['1', 'default'], [item, NOTHING]),
      );
    }
  } else if (shape.kind === 'struct') {
    const [first, ...rest] = shape.parts;
    found.push(
      struct(...shape.parts.flatMap((part) => (part.kind === 'struct' ? part.parts : part))),
    );
    if (rest.length > 0) found.push(struct(first!, struct(...rest)));
    if (first?.kind === 'union')
      found.push({ ...first, parts: first.parts.map((arm) => struct(arm, ...rest)) });
  } else if (shape.kind === 'union') {
    found.push(union(shape.tag, shape.labels.toReversed(), shape.parts.toReversed()));
  }
  return found.length > 0 ? found : [struct(shape)];
}

/** Small edits, most of which change the bytes. */
function alterations(shape: Shape): Shape[] {
  if (shape.kind === 'wrap') return DECLARATORS.map((declarator) => ({ ...shape, declarator }));
  if (shape.kind === 'union') {
    return LABELS.map((labels) => ({ ...shape, tag: 'int', labels }));
  }
  if (shape.kind === 'struct') {
    const { parts } = shape;
    return [struct(...parts.toReversed()), struct(...parts, leaf('int @')), parts[0]!];
  }
  // A near miss tests the checker harder than a type of another family does.
  const familyOf = (other: Shape) =>
    other.kind === 'leaf' ? /[<[]|$/.exec(other.declaration)![0] : other.kind;
  return shape.kind === 'self'
    ? LEAVES
    : LEAVES.filter((other) => familyOf(other) === familyOf(shape));
}

/** Every shape that results from one edit at any depth. */
function edited(shape: Shape, edit: (shape: Shape) => Shape[]): Shape[] {
  const parts: Shape[] = 'parts' in shape ? shape.parts : [];
  const inner = parts.flatMap((part, index) =>
    // Only an arm may take no bytes, so an empty arm is left alone.
    part === NOTHING
      ? []
      : edited(part, edit).map((next) => ({ ...shape, parts: parts.with(index, next) }) as Shape),
  );
  return [...edit(shape), ...inner];
}

const afterEdit = (shape: Shape, edit: (shape: Shape) => Shape[]) =>
  fc.constantFrom(...edited(shape, edit));

/** A type, and a version of it that was perhaps altered, and then respelled twice. */
export const editedPairs = fc
  .tuple(shapes(2), fc.integer({ min: 0, max: 3 }))
  .chain(([before, die]) => {
    const isAltered = die > 0;
    return (isAltered ? afterEdit(before, alterations) : fc.constant(before))
      .chain((shape) => afterEdit(shape, respellings))
      .chain((shape) => afterEdit(shape, respellings))
      .map((after) => ({ before, after, isAltered }));
  });

/** Declares the struct `root`. No name is used twice, so that only the layout can be compared. */
export function specOf(shape: Shape, root: string): string {
  const definitions: string[] = [];
  let count = 0;
  const newName = () => `${root}_${count++}`;
  const named = (definition: string) => {
    const name = newName();
    definitions.push(`${definition.replace('@', name)};`);
    return name;
  };
  const field = (part: Shape) => `${declare(part).replace('@', newName())};`;

  function declare(part: Shape): string {
    switch (part.kind) {
      case 'leaf':
        return part.declaration;
      case 'self':
        return `${root} *@`;
      case 'enum':
        return `${named(`enum @ { ${part.values.map((value) => `${newName()} = ${value}`).join(', ')} }`)} @`;
      case 'wrap':
        return `${named(`typedef ${declare(part.parts[0])}`)} ${part.declarator}`;
      case 'struct':
        return `${named(`struct @ { ${part.parts.map(field).join(' ')} }`)} @`;
      case 'union': {
        const arms = part.parts.map((arm, index) => {
          const label = part.labels[index] === 'default' ? 'default' : `case ${part.labels[index]}`;
          return `${label}: ${arm === NOTHING ? 'void;' : field(arm)}`;
        });
        return `${named(`union @ switch (${part.tag} ${newName()}) { ${arms.join(' ')} }`)} @`;
      }
    }
  }

  const content = field(shape);
  return `${definitions.join('\n')}\nstruct ${root} { ${content} };\n`;
}
