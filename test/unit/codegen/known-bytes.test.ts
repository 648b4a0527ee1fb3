// The expected bytes come from RFC 4506. A round trip would miss a mistake that reading and
// writing share.
import * as nfs from 'nfskit/generated/nfs3';
import { rpc_msg } from 'nfskit/generated/rpc';
import { expect, test } from 'vitest';
import { compile } from '../../support/compile.js';
import { fromHex, hex } from '../../support/files.js';

const bytes = (...values: number[]) => Uint8Array.from(values);

const FORMS: [form: string, spec: string, ...samples: [value: unknown, hex: string][]][] = [
  ['§4.1 int', 'typedef int t;', [-2, 'fffffffe'], [2 ** 31 - 1, '7fffffff']],
  ['§4.2 unsigned int', 'typedef unsigned int t;', [0xfedcba98, 'fedcba98']],
  ['§4.3 enum', 'enum t { RED = 2, COLD = -1 };', [2, '00000002'], [-1, 'ffffffff']],
  ['§4.4 bool', 'typedef bool t;', [true, '00000001'], [false, '00000000']],
  ['§4.5 hyper', 'typedef hyper t;', [-(2n ** 32n), 'ffffffff 00000000']],
  ['§4.5 unsigned hyper', 'typedef unsigned hyper t;', [0xfedcba9876543210n, 'fedcba98 76543210']],
  ['§4.6 float', 'typedef float t;', [-1.5, 'bfc00000'], [Infinity, '7f800000']],
  ['§4.7 double', 'typedef double t;', [0.1, '3fb99999 9999999a'], [-0, '80000000 00000000']],
  [
    '§4.8 quadruple',
    'typedef quadruple t;',
    [bytes(0x3f, 0xff, ...Array(14).fill(0)), '3fff0000 00000000 00000000 00000000'],
  ],
  ['§4.9 fixed opaque', 'typedef opaque t[5];', [bytes(1, 2, 3, 4, 5), '01020304 05000000']],
  [
    '§4.10 variable opaque',
    'typedef opaque t<9>;',
    [bytes(9, 8), '00000002 09080000'],
    [bytes(), '00000000'],
  ],
  [
    '§4.11 string',
    'typedef string t<>;',
    ['abcd', '00000004 61626364'],
    ['é\udcff', '00000003 c3a9ff00'],
  ],
  ['§4.12 fixed array', 'typedef int t[2];', [[1, 2], '00000001 00000002']],
  ['§4.13 variable array', 'typedef hyper t<3>;', [[1n], '00000001 00000000 00000001']],
  ['§4.14 struct', 'struct t { int b; bool a; };', [{ b: 3, a: true }, '00000003 00000001']],
  [
    '§4.15 union, §4.16 void',
    'enum e { A = 1, B = 2, C = 3 }; union t switch (e k) { case A: int a; case B: void; default: bool c; };',
    [{ k: 1, a: 9 }, '00000001 00000009'],
    [{ k: 2 }, '00000002'],
    [{ k: 3, c: true }, '00000003 00000001'],
  ],
  [
    '§4.15 union on an integer',
    'union t switch (int k) { case -1: void; default: int other; };',
    [{ k: -1 }, 'ffffffff'],
    [{ k: 'default', raw: 7, other: 1 }, '00000007 00000001'],
  ],
  [
    '§4.17 constant',
    'const N = 010; typedef opaque t[N];',
    [new Uint8Array(8), '00000000 00000000'],
  ],
  ['§4.18 typedef of a body', 'typedef enum { NO = 0, YES = 1 } t;', [1, '00000001']],
  ['§4.19 optional', 'typedef int *t;', [null, '00000000'], [0, '00000001 00000000']],
  [
    '§4.19 optional of an optional',
    'typedef int *p; typedef p *t;',
    [{ value: null }, '00000001 00000000'],
    [{ value: 5 }, '00000001 00000001 00000005'],
  ],
  [
    '§4.19 linked list',
    'struct n { int v; n *next; }; typedef n *t;',
    [[], '00000000'],
    [[{ v: 7 }, { v: 8 }], '00000001 00000007 00000001 00000008 00000000'],
  ],
  ['a list node on its own', 'struct t { int v; t *next; };', [{ v: 7 }, '00000007 00000000']],
  [
    'a second name for a list node',
    'struct n { int v; n *next; }; typedef n t;',
    [{ v: 7 }, '00000007 00000000'],
  ],
  [
    'a list node that is used by value',
    'struct n { int v; n *next; }; struct t { n head; };',
    [{ head: { v: 7, next: { v: 8, next: null } } }, '00000007 00000001 00000008 00000000'],
  ],
  [
    'a list whose link is not last',
    'struct t { t *next; int v; };',
    [{ next: { next: null, v: 8 }, v: 7 }, '00000001 00000000 00000008 00000007'],
  ],
  [
    'C integers',
    'struct t { char c[2]; unsigned short s; long l; u_quad_t q; };',
    [{ c: [1, -1], s: 2, l: -3, q: 4n }, '00000001 ffffffff 00000002 fffffffd 00000000 00000004'],
  ],
];

test.each(FORMS)('%s', async (_form, spec, ...samples) => {
  const { t } = await compile(spec);
  for (const [value, expected] of samples) {
    expect(hex(t.encode(value))).toBe(hex(fromHex(expected)));
    expect(t.decode(fromHex(expected))).toStrictEqual(value);
    expect(t.size(value)).toBe(fromHex(expected).length);
  }
});

test('the header of a call, as in RFC 5531 §9', () => {
  const none = { flavor: 0, body: bytes() };
  const cbody = {
    rpcvers: 2,
    prog: 100003,
    vers: 3,
    proc: 1,
    cred: { flavor: 1, body: bytes(5) },
    verf: none,
  };
  expect(rpc_msg.encode({ xid: 0xabc, body: { mtype: 0, cbody } })).toEqual(
    fromHex(
      '00000abc 00000000 00000002 000186a3 00000003 00000001 00000001 00000001 05000000 00000000 00000000',
    ),
  );
});

test('LINK takes a handle, then a directory and a name (RFC 1813 §3.3.15)', () => {
  expect(
    nfs.LINK3args.encode({
      file: { data: bytes(1) },
      link: { dir: { data: bytes(2) }, name: 'n' },
    }),
  ).toEqual(fromHex('00000001 01000000 00000001 02000000 00000001 6e000000'));
});
