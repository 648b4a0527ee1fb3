import { describe, expect, test } from 'vitest';
import { formatFinding } from '../../../../codegen/breaking/findings.js';
import { findingsOf, type Specs } from './compare.js';

const struct = (fields: string, more = '') => `${more} struct s { ${fields} };`;
const program = (procedures: string, more = '') =>
  `${more} program P { version V { ${procedures} } = 1; } = 9;`;
const union = (tag: string, arms: string, more = '') =>
  `${more} union u switch (${tag} k) { ${arms} };`;
const ABC = 'enum e { A, B, C };';

/** A type of 2^24 integers, which cannot be compared by listing them. */
const doubling = (prefix: string) =>
  [...Array(24).keys()]
    .map((n) => `struct ${prefix}${n + 1} { ${prefix}${n} a; ${prefix}${n} b; };`)
    .join('') + `typedef int ${prefix}0;`;

// prettier-ignore
const SAFE: [string, Specs, Specs][] = [
  ['renamed fields', struct('int a; hyper b;'), struct('int x; hyper y;')],
  ['a renamed type and file', { 'a.x': 'struct s { int a; };' }, { 'b.x': 'struct t { int a; };' }],
  ['renamed enum members', ABC, 'enum e { X, Y, Z };'],
  ['reordered enum members', ABC, 'enum e { C = 2, B = 1, A = 0, ALSO_A = 0 };'],
  ['renamed programs', program('int F(int) = 1;'), 'program Q { version W { int G(int) = 1; } = 1; } = 9;'],
  ['a chain of typedefs', struct('unsigned a;'), struct('t2 a;', 'typedef uint32_t t1; typedef t1 t2;')],
  ['a bound by name', struct('string a<8>;'), struct('string a<N>;', 'const N = 2 * 4;')],
  ['a flattened struct', struct('t p; int c;', 'struct t { int a; hyper b; };'), struct('int a; hyper b; int c;')],
  ['a field that moves into its neighbour', program('void F(s) = 1;', struct('t p; int c;', 'struct t { int a; };')), program('void F(s) = 1;', struct('t p;', 'struct t { int a; int c; };'))],
  ["a wrapper that takes a field's name", struct('int id; int value;'), struct('struct { int id; int v; } value;')],
  ['a fixed array and fields', struct('int a[3];'), struct('int x; int y[2]; int none[0];')],
  ['huge fixed arrays', struct('int a[300000000];'), struct('int x; t b[149999999]; int y;', 'struct t { int a; int b; };')],
  ['a split opaque', struct('opaque a[11];'), struct('opaque x[4]; opaque y[7];')],
  ['string and opaque', struct('string a<5>;'), struct('opaque a<5>;')],
  ['bool and enum', struct('bool a;'), struct('enum { NO, YES } a;')],
  ['optional and array', struct('int *a;'), struct('int a<1>;')],
  ['optional and union', struct('int *a;'), struct('u a;', union('bool', 'case TRUE: int v; default: void;'))],
  ['list and recursive union', 'struct n { int v; n *next; }; typedef n *u;', union('bool', 'case TRUE: struct { int v; u next; } n; case FALSE: void;')],
  ['an unrolled recursion', struct('s *l; s *r;'), struct('t *l; s *r;', 'struct t { s *l; t *r; };')],
  ['a default arm spelled out', union('e', 'case A: int a; default: void;', ABC), union('e', 'case C: case B: void; case A: int a;', ABC)],
  ['a case that equals the default', union('int', 'default: int a;'), union('int', 'case 4: int four; default: int a;')],
  ['a field that moves into every arm', program('void F(u, int) = 1;', union('bool', 'case 0: void; case 1: hyper h;')), program('void F(u) = 1;', union('bool', 'case 0: int i; case 1: struct { hyper h; int i; } both;'))],
  ['arguments and a struct', program('void F(int, hyper) = 1;'), program('void F(s) = 1;', struct('int a; hyper b;'))],
  ['a removed second name', `${ABC} typedef e also;`, ABC],
  ['a constant that no type uses', 'const TIMEOUT = 1;', 'const TIMEOUT = 2;'],
  ['a vast type', doubling('a'), doubling('b')],
  ['one name in two files', { 'a.x': 'typedef int t;', 'b.x': 'typedef hyper t;' }, { 'c.x': 'typedef hyper t;', 'd.x': 'typedef int t;' }],
  ['versions that move to two files', 'program P { version V { void F(void) = 1; } = 1; version W { void G(void) = 1; } = 2; } = 9;', { 'a.x': program('void F(void) = 1;'), 'b.x': 'program Q { version W { void G(void) = 1; } = 2; } = 9;' }],
];

test.each(SAFE)('%s is safe, in both directions', (_, before, after) => {
  expect(findingsOf(before, after)).toEqual([]);
  expect(findingsOf(after, before)).toEqual([]);
});

test('a new procedure, version, program or type is safe, and may take over a name', () => {
  const after = `
    struct s_v1 { int a; }; struct s { hyper a; };
    program P {
      version V { s_v1 F(void) = 1; void G(s) = 2; } = 1;
      version W { s F(void) = 2; } = 2;
    } = 9;
    program Q { version X { void H(void) = 1; } = 1; } = 10;`;
  expect(findingsOf(program('s F(void) = 1;', struct('int a;')), after)).toEqual([]);
});

// prettier-ignore
const BREAKING: [Specs, Specs, string[]][] = [
  [union('int', 'case OK: int a;', 'const OK = 0; const ERR = 1;'), union('int', 'case ERR: int a;', 'const OK = 1; const ERR = 0;'), ['moved OK: OK moved from 0 to 1, which was ERR', 'moved ERR: ERR moved from 1 to 0, which was OK']],
  [program('e F(void) = 1;', 'enum e { A, B };'), program('f F(void) = 1;', 'enum e { B, A }; enum f { X, Y };'), ['moved B: B moved from 1 to 0, which was A', 'moved A: A moved from 0 to 1, which was B']],
  [struct('int a;'), 'typedef int count;', ['removed s: the type s was removed, and no new type of its kind has its layout']],
  [program('int F(void) = 1;'), { 'a.x': program('int F(void) = 1;'), 'b.x': 'program Q { version W { hyper G(void) = 1; } = 1; } = 9;' }, ['layout Q.W.G.result: the type changed from int to hyper']],
  [program('void F(void) = 1;'), program('int Z(void) = 0; void F(void) = 1;'), ['layout P.V.Z.result: int was added']],
  [struct('int a; int b;'), struct('int a; int n; int b;'), ["layout s.n: 'n' (int) was added"]],
  [struct('int a; int b; int c<2>;'), struct('hyper a; int c<3>;'), ['layout s.a: the type changed from int to hyper', "layout s.b: 'b' (int) was removed", 'bound s.c: the bound changed from int<2> to int<3>']],
  [struct('int a;'), struct('unsigned a;'), ['signedness s.a: the type changed from int to unsigned int']],
  [struct('hyper a;'), struct('unsigned hyper a;'), ['signedness s.a: the type changed from hyper to unsigned hyper']],
  [struct('int a;'), struct('float a;'), ['layout s.a: the type changed from int to float']],
  [struct('int a[2];'), struct('hyper a;'), ['layout s.a: the type changed from int[2] to hyper']],
  [struct('int a[2];'), struct('int a[3];'), ['layout s.a: the type changed from int[2] to int[3]']],
  [struct('int a[2];'), struct('int a<2>;'), ['layout s.a: the type changed from int[2] to int<2>']],
  [struct('opaque a[3];'), struct('opaque a[4];'), ['layout s.a: the type changed from opaque[3] to opaque[4]']],
  [struct('string a<3>;'), struct('string a<>;'), ['bound s.a: the bound changed from string<3> to string<>']],
  [struct('int a;'), struct('int *a;'), ['layout s.a: the type changed from int to int*']],
  [struct('int *a;'), struct('int a<2>;'), ['values s.a: the value 2 was added']],
  [struct('bool a;'), struct('int a;'), ['values s.a: it allowed only certain values, and now allows any int']],
  [struct('int v; s *next;'), struct('int v; int w; s *next;'), ["layout s.w: 'w' (int) was added"]],
  [ABC, 'enum e { A, B, C, D };', ['values e: the value 3 (D) was added']],
  [ABC, 'enum e { A, C = 2 };', ['values e: the value 1 (B) was removed']],
  [ABC, 'enum e { A, C, B };', ['moved e: C moved from 2 to 1', 'moved e: B moved from 1 to 2']],
  [union('int', 'case 1: void;'), union('int', 'case 1: void; case 2: int b;'), ['values u: the value 2 was added']],
  [union('int', 'default: void;'), union('int', 'case 2: int b; default: void;'), ["layout u.b: 'b' (int) was added"]],
  [union('int', 'case 1: void; default: void;'), union('int', 'case 1: void;'), ['values u: it allowed any int, and now allows only certain values']],
  [union('int', 'case 1: int a; case 2: int b;'), union('int', 'case 2: int a; case 1: int b;'), ["moved u.a: the arm 'a' moved to another case", "moved u.b: the arm 'b' moved to another case"]],
  [struct('int a; int b;'), struct('int b; int a;'), ["moved s.b: 'b' moved to another place", "moved s.a: 'a' moved to another place"]],
  [struct('int a; int b;'), struct('int b; int c;'), ["moved s.b: 'b' moved to another place"]],
  [struct('int a; int b; int c;'), struct('struct { int b; int x; } p; int c;'), ["moved s.p.b: 'b' moved to another place"]],
  [struct('struct { int a; } p; struct { int b; } q;'), struct('struct { int b; } p; struct { int a; } q;'), ["moved s.p.b: 'b' moved to another place", "moved s.q.a: 'a' moved to another place"]],
  ['const R = 1; const W = 2;', 'const R = 2; const W = 4;', ['moved R: R moved from 1 to 2, which was W']],
  [struct('int a;'), 'struct t { hyper a; };', ['layout t.a: the type changed from int to hyper']],
  [struct('int a;'), 'struct t { hyper b; };', ['removed s: the type s was removed, and no new type of its kind has its layout']],
  [program('void F(void) = 1;', struct('int a;')), program('void F(void) = 1;', struct('float a;')), ['layout s.a: the type changed from int to float']],
  [program('void F(void) = 1;'), program('int F(void) = 1;'), ['layout P.V.F.result: int was added']],
  [program('void F(int) = 1;'), program('void G(string) = 1;'), ['layout P.V.G.args: the type changed from int to string<>']],
  [program('void F(a, b) = 1;', 'typedef int a; typedef int b;'), program('void F(b, a) = 1;', 'typedef int a; typedef int b;'), ["moved P.V.F.arg1: 'b argument' moved to another place", "moved P.V.F.arg2: 'a argument' moved to another place"]],
  [program('void F(void) = 1; void G(void) = 2;'), program('void F(void) = 1;'), ['removed P.V.G: procedure 2 (G) was removed']],
  [program('void F(void) = 1;'), program('void G(void) = 1; void F(void) = 2;'), ['moved P.V.F: procedure F moved from 1 to 2, and G reuses 1']],
  [program('void F(void) = 1;'), program('void F(void) = 1;').replace('} = 1', '} = 2'), ['moved P.V: version V moved from 1 to 2']],
  [program('void F(void) = 1;'), program('void F(void) = 1;').replace('9', '8'), ['moved P: program P moved from 9 to 8']],
  [program('void F(void) = 1;'), '', ['removed P: program 9 (P) was removed']],
];

test.each(BREAKING)('%s to %s is reported', (before, after, expected) => {
  const found = findingsOf(before, after);
  expect(found.map(({ kind, path, message }) => `${kind} ${path}: ${message}`)).toEqual(expected);
});

describe('a finding names the side that fails', () => {
  const linesOf = (before: string, after: string) => findingsOf(before, after).map(formatFinding);

  test('an old server would ignore a new last argument', () => {
    const spec = (more: string) => program('void RUN(s) = 1;', struct(`int id;\n${more}`));
    expect(linesOf(spec(''), spec('bool dry_run;'))).toEqual([
      "a.x:2:6: P.V.RUN.args.dry_run: 'dry_run' (bool) was added; old servers would misread it; new servers would refuse it",
    ]);
  });

  test('a typedef that many fields use is reported once, at its own line', () => {
    const spec = (bound: number) =>
      program('s F(name) = 1;', struct('name a; name b;', `\ntypedef string name<${bound}>;\n`));
    expect(linesOf(spec(8), spec(4))).toEqual([
      'a.x:2:16: P.V.F.args: the bound changed from string<8> to string<4>; new servers and new clients would refuse it',
    ]);
  });

  test('an old client would refuse a new member of an enum', () => {
    const spec = (more: string) => program('e F(void) = 1;', `enum e { A\n${more} };`);
    expect(linesOf(spec(''), spec(', B'))).toEqual([
      'a.x:2:3: P.V.F.result: the value 1 (B) was added; old clients would refuse it',
    ]);
  });
});
