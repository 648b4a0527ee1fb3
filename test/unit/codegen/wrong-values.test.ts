// Plain JavaScript can hand a codec anything.
import { join } from 'node:path';
import { inspect } from 'node:util';
import { runInNewContext } from 'node:vm';
import * as fc from 'fast-check';
import { XdrError, XdrWriter } from 'nfskit/xdr';
import { expect, test } from 'vitest';
import { compile, compileFiles, writeSpecs } from '../../support/compile.js';
import { hex } from '../../support/files.js';

const KINDS = join(import.meta.dirname, 'fixtures/released/kinds.x');

type Path = (string | number)[];

/** Stands for a deleted property, or for a hole in an array. */
const MISSING = Symbol('missing');
const REPLACEMENTS: unknown[] = [
  ...[MISSING, undefined, null, 1, 1n, true, '1', Symbol('other'), () => 1],
  ...[[1], new Uint8Array(3), new ArrayBuffer(3), new Set(), { length: 2 }, Object.create(null)],
];

function kindOf(value: unknown): string {
  return Object.prototype.toString.call(value);
}

function isPlainObject(value: unknown): boolean {
  return kindOf(value) === '[object Object]';
}

/** Every place in a value, with what it holds. The first is the value itself. */
function placesIn(value: any, path: Path = []): [Path, unknown][] {
  const keys = Array.isArray(value)
    ? [...value.keys()]
    : isPlainObject(value)
      ? Object.keys(value)
      : [];
  return [[path, value], ...keys.flatMap((key) => placesIn(value[key], [...path, key]))];
}

function replaced(value: any, [key, ...rest]: Path, replacement: unknown): unknown {
  if (key === undefined) return replacement === MISSING ? undefined : replacement;
  const copy = Array.isArray(value) ? [...value] : { ...value };
  if (rest.length === 0 && replacement === MISSING) delete copy[key];
  else copy[key] = replaced(value[key], rest, replacement);
  return copy;
}

function outcomeOf(action: () => unknown): any {
  try {
    return action();
  } catch (error) {
    return error;
  }
}

/** Puts a value of another kind at one place, and checks what `encode`, `write` and `size` do. */
function checkDamage(codec: any, value: unknown, place: [Path, unknown], replacement: unknown) {
  const [path, original] = place;
  if (kindOf(original) === kindOf(replacement)) return;
  // A typed array may stand for an array.
  if (Array.isArray(original) && replacement instanceof Uint8Array) return;
  // A number in place of this discriminant selects another arm.
  if (original === 'default' && typeof replacement === 'number') return;
  const damaged = replaced(value, path, replacement);
  const context = `${codec.typeName}: ${path.join('.')} = ${inspect(replacement)}`;

  const error = outcomeOf(() => codec.encode(damaged));
  if (!(error instanceof Error)) {
    // Only an optional holds values of two kinds.
    expect([original, replacement], context).toContain(null);
    expect(codec.decode(error), context).toEqual(damaged);
    return;
  }
  expect(error, context).toBeInstanceOf(XdrError);
  // An object is taken for a struct or a union, and then the error names a field that it lacks.
  const isEntered =
    typeof replacement === 'object' &&
    replacement !== null &&
    (original === null || isPlainObject(original));
  // The property `value` of a boxed optional is no field of the `.x` file.
  const field = path.findLast((key) => typeof key === 'string' && key !== 'value');
  if (field && !isEntered) expect((error as XdrError).field.split('.')[1], context).toBe(field);
  expect(
    outcomeOf(() => codec.write(new XdrWriter(), damaged)),
    context,
  ).toEqual(error);

  // `size` does not look into a part of fixed size, but it must never give a wrong number.
  const size = outcomeOf(() => codec.size(damaged));
  if (typeof size !== 'number') expect(size, context).toEqual(error);
  else if (original !== null) expect(size, context).toBe(codec.size(value));
}

test('a value that is damaged anywhere gives an XdrError that names the field', async () => {
  const { modules, arbitraries } = await compileFiles([KINDS]);
  for (const [name, values] of Object.entries<any>(arbitraries['kinds'])) {
    const refused = fc.property(values, (value) => {
      for (const place of placesIn(value))
        for (const replacement of REPLACEMENTS)
          checkDamage(modules['kinds'][name], value, place, replacement);
    });
    fc.assert(refused, { numRuns: 6, endOnFailure: true });
  }
});

test('the error says what was expected, what came, and where', async () => {
  const { numbers, entry, link, by_enum, by_int, maybe, counts } = (await compileFiles([KINDS]))
    .modules['kinds'];
  const cases: [() => unknown, string][] = [
    [() => numbers.encode(null), 'numbers at byte 0: expected an object, got null'],
    [
      () => numbers.encode({ i: 1, u: 1 }),
      'numbers.at at byte 8: expected an object, got undefined',
    ],
    [
      () => link.encode({ id: 1 }),
      'link.after at byte 4: expected an object or null, got undefined',
    ],
    [() => maybe.encode(undefined), 'maybe at byte 0: expected a value or null, got undefined'],
    [() => counts.size('12'), 'counts at byte 0: expected an array, got string'],
    [() => entry.list.encode([null]), 'entry at byte 4: expected an object, got null'],
    [() => entry.size({}), 'entry.name at byte 0: expected a string, got undefined'],
    [() => by_enum.size({ which: 3 }), 'by_enum.which at byte 0: 3 is not one of the declared'],
    [() => by_enum.encode({ which: 'RED' }), 'expected one of the declared values, got string'],
    [() => by_int.encode({ code: 'default', raw: 2, rest: [1] }), 'a Uint8Array, got Array'],
    [() => counts.decode('00'), 'counts at byte 0: expected a Uint8Array to decode, got string'],
    [() => counts.decode(new ArrayBuffer(4)), 'got ArrayBuffer'],
  ];
  for (const [action, message] of cases) expect(action).toThrow(message);
});

test("a field whose type is another module's is named too", async () => {
  const { modules } = await compileFiles(
    writeSpecs({
      'a.x': 'struct inner { string s<>; }; struct node { string s<>; node *next; };',
      'b.x': 'struct outer { inner one; inner many<>; node *list; };',
    }),
  );
  const { outer } = modules['b'];
  const good = { one: { s: '' }, many: [], list: [] };
  for (const action of [outer.encode, outer.size]) {
    expect(() => action({ ...good, one: undefined })).toThrow('outer.one at byte 0');
    expect(() => action({ ...good, many: [null] })).toThrow('outer.many at byte 8');
    expect(() => action({ ...good, list: null })).toThrow('outer.list at byte 8');
  }
});

test("a getter's own exception is passed on, and the next value is encoded rightly", async () => {
  const { s } = await compile('struct s { int n; string text<>; };');
  const failure = new TypeError('from the getter');
  const value = {
    n: 1,
    get text() {
      throw failure;
    },
  };
  expect(outcomeOf(() => s.encode(value))).toBe(failure);
  expect(outcomeOf(() => s.size(value))).toBe(failure);
  expect(hex(s.encode({ n: 2, text: '' }))).toBe('0000000200000000');
});

test('bytes and arrays of another realm are accepted, and so are typed arrays', async () => {
  const { s } = await compile('struct s { opaque id[2]; opaque data<>; int list<>; };');
  for (const length of [3, 10_000]) {
    const source = `({ id: Uint8Array.of(1, 2), data: new Uint8Array(${length}).fill(7), list: [5] })`;
    const own = { id: Uint8Array.of(1, 2), data: new Uint8Array(length).fill(7), list: [5] };
    const bytes = s.encode(own);
    expect(s.encode(runInNewContext(source))).toEqual(bytes);
    expect(s.size(runInNewContext(source))).toBe(bytes.length);
    expect(s.decode(runInNewContext('Uint8Array.from(bytes)', { bytes }))).toEqual(own);
    expect(s.encode({ ...own, list: Int32Array.of(5) })).toEqual(bytes);
  }
  const wide = runInNewContext('({ id: new Uint16Array(2) })');
  expect(() => s.encode(wide)).toThrow('s.id at byte 0: expected a Uint8Array, got Uint16Array');
});
