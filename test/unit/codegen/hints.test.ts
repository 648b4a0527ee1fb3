import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { generate, type Diagnostic } from 'nfskit/codegen';
import * as rpc from 'nfskit/generated/rpc';
import { expect, test } from 'vitest';
import { compile, errorsOf, writeSpecs } from '../../support/compile.js';
import { hex, ROOT, scratchFolder } from '../../support/files.js';

const KNOWN = 'typedef int nfsstat3; typedef int uid_t; typedef int size_t; typedef int point;';

test.each([
  ['uint64', 'unsigned hyper'],
  ['uhyper', 'unsigned hyper'],
  ['__u64', 'unsigned hyper'],
  ['int64', 'hyper'],
  ['u32', 'unsigned int'],
  ['float64', 'double'],
  ['boolean', 'bool'],
  ['unit64_t', 'uint64_t'],
  ['Point', 'point'],
  ['piont', 'point'],
  ['uint128_t', undefined],
  ['int46_t', undefined],
  ['uint_t', undefined],
  ['ldouble', undefined],
  ['float16', undefined],
  ['unt', undefined],
  ['ssize_t', undefined],
  ['gid_t', undefined],
  ['nfsstat4', undefined],
])('the hint for the unknown type %s is %s', async (name, expected) => {
  const [error = ''] = await errorsOf(`${KNOWN} typedef ${name} t;`);
  expect(error).toContain(`unknown type '${name}'`);
  expect(/did you mean '(.*)'/.exec(error)?.[1]).toBe(expected);
});

test.each(['MAXNAMELEN', 'NFS4_FHSIZE', 'MIN_LEN', 'KEY_B'])(
  'no constant of another value is offered for %s',
  async (name) => {
    const known = 'const NFS3_FHSIZE = 64; const MAX_LEN = 9; const KEY_A = 1;';
    expect(await errorsOf(`${known} typedef opaque t[${name}];`)).toEqual([
      expect.stringContaining(`unknown constant '${name}'; if only C knows`),
    ]);
  },
);

test.each([
  ['string *x<64>', 'a', '000000010000000161000000'],
  ['string *x', null, '00000000'],
  ['string x<64><>', ['a'], '000000010000000161000000'],
  ['string x[1]<64>', ['a'], '0000000161000000'],
  ['opaque *x[1]', Uint8Array.of(7), '0000000107000000'],
  ['opaque *x', Uint8Array.of(7), '000000010000000107000000'],
  ['int x[1][2]', [[1, 2]], '0000000100000002'],
  ['unsigned int *x<2>', [5], '000000010000000100000005'],
])('the typedef that is offered for %s compiles and means the same', async (field, x, bytes) => {
  const [error = ''] = await errorsOf(`struct s { ${field}; };`);
  const [, typedef, use] = /'(typedef [^']*)' and then '([^']*)'/.exec(error) ?? [];
  const { s } = await compile(`${typedef} struct s { ${use}; };`);
  expect(hex(s.encode({ x }))).toBe(bytes);
});

test.each(['string<64> x<>', 'string x[4]', 'int x[1][2][3]', 'int **x'])(
  'the error for %s points to a typedef',
  async (field) => {
    expect(await errorsOf(`struct s { ${field}; };`)).toEqual([expect.stringContaining('typedef')]);
  },
);

async function warningsOf(paths: string[]) {
  const warnings: Diagnostic[] = [];
  await generate(paths, { out: scratchFolder(), onWarning: (each) => warnings.push(each) });
  return warnings.map(({ message }) => message);
}

const program = (name: string, version: number) =>
  `program ${name} { version V${version} { void NOTHING(void) = 0; } = ${version}; } = 77;`;

test('two programs with one number get a warning', async () => {
  expect(await warningsOf(writeSpecs({ 'a.x': program('A', 1), 'b.x': program('B', 2) }))).toEqual([
    expect.stringMatching(/'B' has the same number, 77, as 'A' at .*a\.x:1:9/),
  ]);
});

test('one program gets no warning for being included, or for versions in two files', async () => {
  const specs = { 'a.x': program('A', 1), 'b.x': '#include "a.x"', 'c.x': program('A', 2) };
  const portMappers = ['portmap.x', 'rpcbind.x'].map((name) => join(ROOT, 'spec', name));
  expect(await warningsOf([...writeSpecs(specs), ...portMappers])).toEqual([]);
});

test('no control character of a name or a text reaches a message', async () => {
  const paths = writeSpecs({
    'e\x1b[31m\n.x': '#error \x1b[2J\x9b\u202e\n#include "\x07"\nconst A = 1; const A = 2;',
  });
  const { message } = await generate(paths, { out: scratchFolder() }).then(
    () => expect.unreachable(),
    (error) => error,
  );
  expect(message).toContain('e\\x1b[31m\\x0a.x:1:1: error: #error \\x1b[2J');
  expect(message).not.toMatch(/(?!\n)[\p{Cc}\u202e]/u);
});

test('a comment stays a comment, in the spec and in the output', async () => {
  const out = scratchFolder();
  const spec = '// \x1b[2J\u202e one\u2028 const LEAK = 1;\n/* a\u2028% */\ntypedef int t;';
  await generate(writeSpecs({ 'a.x': spec }), { out });
  expect(Object.keys(await import(join(out, 'a.ts')))).toEqual(['t']);
  expect(readFileSync(join(out, 'a.ts'), 'utf8')).not.toMatch(/(?!\n)[\p{Cc}\u2028\u202e]/u);
});

test('rpc.x has the names of RFC 1057, and those of RFC 5531 come first', () => {
  expect([rpc.AUTH_NULL, rpc.AUTH_UNIX, rpc.AUTH_DES].map(rpc.auth_flavor.nameOf)).toEqual([
    'AUTH_NONE',
    'AUTH_SYS',
    'AUTH_DH',
  ]);
  const credential = { stamp: 1, machinename: 'm', uid: 2, gid: 3, gids: [4] };
  expect(rpc.auth_unix.decode(rpc.authsys_parms.encode(credential))).toEqual(credential);
  expect(hex(rpc.authdes_cred.encode({ adc_namekind: rpc.ADN_NICKNAME, adc_nickname: 9 }))).toBe(
    '0000000100000009',
  );
});
