import { XdrError } from 'nfskit/xdr';
import { expect, test } from 'vitest';
import { compile } from '../../support/compile.js';
import { fromHex } from '../../support/files.js';

const SPEC = `
  enum e { A = 1, B = 2 };
  union u switch (e k) { case A: void; };
  union open switch (int k) { case 1: int one; default: void; };
  struct s { unsigned n; hyper h; string text<3>; opaque id[2]; int list<2>; e kind; bool flag; };
  struct big { opaque bytes<>; s items<>; };
  struct tree { tree kids<>; };
  struct node { int v; node *next; };
  typedef node *list;
  struct chain { int v; chain *next; };
  struct holder { chain head; };`;

const GOOD = { n: 1, h: 1n, text: 'abc', id: new Uint8Array(2), list: [], kind: 1, flag: true };

test('a value that its type cannot hold is refused, by field and offset', async () => {
  const { s, u, open } = await compile(SPEC);
  const cases: [object, string][] = [
    [{ n: -1 }, 's.n at byte 0: expected an unsigned int, got number -1'],
    [{ n: 1.5 }, 's.n at byte 0'],
    [{ n: undefined }, 'got undefined'],
    [{ h: 1 }, 's.h at byte 4: expected a hyper (a bigint)'],
    [{ h: 2n ** 63n }, 's.h at byte 4'],
    [{ text: 'éé' }, 's.text at byte 12: the length 4 is more than the bound of 3'],
    [{ text: '\ud800' }, 's.text at byte 12'],
    [{ id: new Uint8Array(3) }, 's.id at byte 20: the length is 3, but must be 2'],
    [{ list: [1, 2, 3] }, 's.list at byte 24'],
    [{ kind: 3 }, 's.kind at byte 28: 3 is not one of the declared values'],
    [{ flag: 1 }, 's.flag at byte 32'],
  ];
  for (const [change, message] of cases)
    expect(() => s.encode({ ...GOOD, ...change })).toThrow(message);
  expect(() => u.encode({ k: 2 })).toThrow('u.k');
  expect(() => open.encode({ k: 'default', raw: 1 })).toThrow('open.k');
  expect(() => open.encode({ k: 5 })).toThrow('open.k');
});

test('bytes that are no value of the type are refused, by field and offset', async () => {
  const { s, u, node } = await compile(SPEC);
  const altered = (at: number, word: string) => {
    const bytes = s.encode(GOOD);
    bytes.set(fromHex(word), at);
    return bytes;
  };
  expect(() => s.decode(s.encode(GOOD).subarray(0, 10))).toThrow(
    's.h at byte 4: needs 8 bytes, but 6 are left',
  );
  expect(() => s.decode(altered(12, '00000004'))).toThrow('s.text at byte 12');
  expect(() => s.decode(altered(28, '00000009'))).toThrow('s.kind at byte 28');
  expect(() => s.decode(altered(32, '00000002'))).toThrow('s.flag at byte 32');
  expect(() => u.decode(fromHex('00000002'))).toThrow(XdrError);
  expect(() => u.decode(fromHex('00000001 00000000'))).toThrow('4 bytes follow the value');
  expect(() => node.decode(fromHex('00000001 00000001 00000002 00000000'))).toThrow(
    'more nodes follow',
  );
});

const RUNS = `
  struct pair { int a; unsigned hyper b; };
  struct mixed {
    string view<>; int i; unsigned u; pair at; hyper h;
    bool reader; unsigned w; pair p; int z; opaque tail<>;
  };
  struct linked { bool odd; pair p; pair q; linked *next; };
  struct holder { linked head; };`;

const MIXED = {
  view: 'ab',
  i: -1,
  u: 0xfffffffe,
  at: { a: -(2 ** 31), b: 2n ** 64n - 2n },
  h: -(2n ** 63n) + 5n,
  reader: true,
  w: 7,
  p: { a: 8, b: 9n << 32n },
  z: 10,
  tail: Uint8Array.of(11),
};

test('runs of integers are coded in their order, among other fields and along a list', async () => {
  const { mixed, linked } = await compile(RUNS);
  const bytes = fromHex(`00000002 61620000 ffffffff fffffffe 80000000 ffffffff fffffffe
    80000000 00000005 00000001 00000007 00000008 00000009 00000000 0000000a 00000001 0b000000`);
  expect(mixed.encode(MIXED)).toEqual(bytes);
  expect(mixed.decode(bytes)).toEqual(MIXED);
  const last = { odd: false, p: MIXED.p, q: MIXED.at, next: null };
  const first = { odd: true, p: MIXED.at, q: MIXED.p, next: last };
  expect(linked.decode(linked.encode(first))).toEqual(first);
});

test('a fault in a run of integers is placed at its own field', async () => {
  const { mixed } = await compile(RUNS);
  const cases: [field: string, offset: number, size: number, change: object][] = [
    ['mixed.i', 8, 4, { i: 2 ** 31 }],
    ['mixed.u', 12, 4, { u: 1n }],
    ['pair.a', 16, 4, { at: { a: NaN, b: 0n } }],
    ['pair.b', 20, 8, { at: { a: 0, b: -1n } }],
    ['mixed.h', 28, 8, { h: 2n ** 63n }],
    ['mixed.w', 40, 4, { w: 2 ** 32 }],
    ['pair.b', 48, 8, { p: { a: 0, b: 2n ** 64n } }],
    ['mixed.z', 56, 4, { z: '1' }],
  ];
  for (const [field, offset, size, change] of cases) {
    const place = `${field} at byte ${offset}: `;
    expect(() => mixed.encode({ ...MIXED, ...change })).toThrow(`${place}expected`);
    for (let left = 0; left < size; left++) {
      expect(() => mixed.decode(mixed.encode(MIXED).subarray(0, offset + left))).toThrow(
        `${place}needs ${size} bytes, but ${left} are left`,
      );
    }
  }
});

test('a length that the input cannot hold is refused at the length itself', async () => {
  const { big } = await compile(SPEC);
  expect(() => big.decode(fromHex('fffffff0 00000000'))).toThrow(
    'big.bytes at byte 0: the length 4294967280',
  );
  expect(() => big.decode(fromHex(`00000000 00000002 ${'00'.repeat(40)}`))).toThrow(
    'big.items at byte 4: the length 2',
  );
});

test('a list of a million nodes encodes and decodes, as an array and with its links', async () => {
  const { list, chain } = await compile(SPEC);
  const bytes = list.encode(Array.from({ length: 1e6 }, (_, v) => ({ v })));
  expect(list.decode(bytes).at(-1)).toEqual({ v: 999_999 });
  const linked = chain.decode(bytes.subarray(4));
  expect(chain.size(linked)).toBe(8e6);
  expect(Buffer.compare(chain.encode(linked), bytes.subarray(4))).toBe(0);
});

test('a value may nest 512 levels deep, and no deeper', async () => {
  const { tree } = await compile(SPEC);
  const nested = (depth: number) => fromHex(`${'00000001'.repeat(depth - 1)}00000000`);
  expect(() => tree.decode(nested(100_000))).toThrow(
    'tree at byte 2048: nested more than 512 levels deep',
  );
  const deepest = tree.decode(nested(512));
  expect(tree.size(deepest)).toBe(2048);
  expect(() => tree.encode({ kids: [deepest] })).toThrow(XdrError);
  expect(() => tree.size({ kids: [deepest] })).toThrow(XdrError);
});
