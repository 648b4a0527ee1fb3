import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { generate } from 'nfskit/codegen';
import { expect, test } from 'vitest';
import { errorsOf, writeSpecs } from '../../support/compile.js';
import { scratchFolder } from '../../support/files.js';

const program = (procedures: string) => `program P { version V { ${procedures} } = 1; } = 1;`;
const lines = (count: number, line: (index: number) => string) =>
  Array.from({ length: count }, (_, index) => line(index)).join('\n');

test.each([
  ['struct point { int x; };\ntypedef pont p;', "2:9 unknown type 'pont'; did you mean 'point'?"],
  [
    'typedef missing m;',
    "1:9 unknown type 'missing'; if another .x file defines it, name the files together",
  ],
  [
    'typedef opaque id[UUID_LEN];',
    "1:19 unknown constant 'UUID_LEN'; if only C knows its value, pass -D UUID_LEN=...",
  ],
  ['const SIZE = 1; typedef int a[SIZ];', "1:31 unknown constant 'SIZ'; did you mean 'SIZE'?"],
  ['const A = 1; typedef A t;', "1:22 'A' is a constant, not a type"],
  ['typedef int t; const A = t;', "1:26 't' is a type, not a constant"],
  ['typedef int a;\nstruct a { int x; };', "2:8 duplicate name 'a': the first is at a.x:1:13"],
  ['const A = 1; const A = 2;', "1:20 duplicate name 'A'"],
  ['enum e { A }; enum f { A };', "1:24 duplicate name 'A'"],
  ['struct s { int x; bool x; };', "1:24 duplicate field 'x'"],
  ['union u switch (int k) { case 1: void; case 0x1: void; };', '1:45 duplicate case 1'],
  ['union u switch (int k) { default: void; default: void; };', '1:41 duplicate default'],
  ['enum e { A }; union u switch (e k) { case 4: void; };', "1:43 'k' can never be 4"],
  ['union u switch (hyper k) { case 1: void; };', '1:23 a discriminant must be an int'],
  [program('void A(void) = 1; void B(void) = 1;'), '1:48 duplicate procedure number 1'],
  [program('void A(void) = 1; void A(void) = 2;'), "1:48 duplicate procedure 'A'"],
  [
    program('void A(void) = -1;'),
    '1:40 a procedure number must be from 0 to 4294967295, but is -1',
  ],
  ['typedef int a<-1>;', '1:15 a bound must be from 0 to 4294967295, but is -1'],
  ['typedef int a[0x100000000];', '1:15 a bound must be from 0 to 4294967295'],
  [
    'const S = "s"; typedef int a[S];',
    '1:30 a bound must be from 0 to 4294967295, but is a string',
  ],
  ['typedef opaque a;', '1:16 an opaque needs a size'],
  ['typedef string a[3];', '1:16 a string is declared as'],
  ['const A = 09;', "1:11 '09' is not a number: a leading 0 means octal"],
  ['const A = 1 / 0;', '1:13 division by zero'],
  ['const A = 0x10000000000000000;', '1:11 this value does not fit in 64 bits'],
  ['const A = B; const B = A;', "1:7 the constant 'A' is defined in a cycle"],
  ['typedef a a;', "1:11 the typedef 'a' is defined in a cycle"],
  ['struct s { int x; s again[1]; };', "1:8 the type 's' is infinite"],
  [
    'struct e { void; }; typedef e many<>;',
    "1:31 'many' holds an array of a type that takes no bytes",
  ],
  ['struct s { int x }; ', "1:17 expected ';', but found '}'"],
  ['struct s { int x; }\nstruct t { s y; };', "1:20 expected ';'"],
  ['struct s { int case; };', "1:16 expected a name, but found 'case', a reserved word"],
  [
    'strcut s { int x; };',
    "1:1 expected 'const', 'typedef', 'enum', 'struct', 'union' or 'program', but found 'strcut'; did you mean 'struct'?",
  ],
  ['const A = “1”;', '1:11 the character U+201C has no meaning here'],
  ['const A = 1; /* open', "1:14 this comment has no closing '*/'"],
  ['#ifdef A\n', '1:1 #ifdef has no #endif'],
  ['#endif', '1:1 #endif has no #if before it'],
  ['#inclde "b.x"', "1:1 unknown directive #inclde; did you mean 'include'?"],
  ['#include "b.x"', "1:1 cannot find 'b.x'; name its folder with -I"],
  ['#include "a.x"', "1:1 #include nests more than 64 levels deep; does 'a.x' include itself?"],
  ['#error not for this system', '1:1 #error not for this system'],
])('%s', async (spec, expected) => {
  expect(await errorsOf(spec)).toEqual([expect.stringContaining(expected)]);
});

test.each([
  [
    'types in place',
    `${'struct a { '.repeat(5000)}int x;${' } y;'.repeat(5000)}`,
    'nested more than 64 levels',
  ],
  [
    'parentheses',
    `const A = ${'('.repeat(5000)}1${')'.repeat(5000)};`,
    'nested more than 64 levels',
  ],
  [
    'named types',
    `typedef int t0;\n${lines(3000, (n) => `struct t${n + 1} { t${n} x; };`)}`,
    'types nest more than 256 levels',
  ],
  [
    'types used before they are named',
    `${lines(3000, (n) => `typedef t${n + 1} t${n};`)}\ntypedef int t3000;`,
    'types nest more than 256 levels',
  ],
  [
    'constants',
    `${lines(3000, (n) => `const c${n} = c${n + 1};`)}\nconst c3000 = 1;`,
    'constants nest more than 256 levels',
  ],
  [
    'macros',
    `${lines(3000, (n) => `#define m${n} m${n + 1}`)}\nconst A = m0;`,
    'macros nest more than 64 levels',
  ],
  [
    'macros that double',
    `${lines(40, (n) => `#define m${n} m${n + 1} m${n + 1}`)}\nconst A = m0;`,
    'expands to more than 1000000 tokens',
  ],
])('nesting past the limit is refused: %s', async (_what, spec, expected) => {
  expect((await errorsOf(spec)).join('\n')).toContain(expected);
});

test('one run reports every error, and none that only follows from another', async () => {
  const errors = await errorsOf(
    'struct broken { int; };\nstruct user { broken b; nope n; };\nenum e { A = };\ntypedef int a<-1>;',
  );
  expect(errors.map((error) => error.split(' ')[0])).toEqual(['1:20', '2:25', '3:14', '4:15']);
});

test('an error shows its line with a caret, and lines stay right through an include', async () => {
  const [main, included] = writeSpecs({
    'a.x': '\n#include "b.x"\ntypedef gone g;',
    'b.x': '\n\n\n\tstruct s { strng x; };',
  });
  const { message } = await generate([main!], { out: scratchFolder() }).then(
    () => expect.unreachable(),
    (error) => error,
  );
  expect(message).toContain(
    `${included}:4:13: error: unknown type 'strng'; did you mean 'string'?\n    \tstruct s { strng x; };\n    \t           ^^^^^`,
  );
  expect(message).toContain(`${main}:3:9: error: unknown type 'gone'`);
});

test('after an error the earlier output is as it was', async () => {
  const paths = writeSpecs({ 'a.x': 'const A = 1;', 'b.x': 'const B = 1;' });
  const out = scratchFolder();
  await generate(paths, { out });
  writeFileSync(paths[0]!, 'const A = 2;');
  writeFileSync(paths[1]!, 'const B = ;');
  await expect(generate(paths, { out })).rejects.toThrow('b.x:1:11');
  expect(readdirSync(out)).toEqual(['a.ts', 'b.ts']);
  expect(readFileSync(join(out, 'a.ts'), 'utf8')).toContain('A = 1');
});

test('a file that someone wrote by hand is not overwritten', async () => {
  const out = scratchFolder();
  writeFileSync(join(out, 'a.ts'), 'export const mine = 1;');
  await expect(generate(writeSpecs({ 'a.x': 'const A = 1;' }), { out })).rejects.toThrow(
    'nfskit did not write this file',
  );
  expect(readFileSync(join(out, 'a.ts'), 'utf8')).toBe('export const mine = 1;');
});

test('two files that would become one module are refused', async () => {
  const paths = [...writeSpecs({ 'a.x': '' }), ...writeSpecs({ 'a.x': '' })];
  await expect(generate(paths, { out: scratchFolder() })).rejects.toThrow('would both become a.ts');
});
