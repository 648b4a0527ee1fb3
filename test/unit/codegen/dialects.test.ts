import { copyFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { generate } from 'nfskit/codegen';
import { implement, memoryTransport } from 'nfskit/rpc';
import { expect, test } from 'vitest';
import {
  compile,
  compileFiles,
  expectRoundTrips,
  typeCheck,
  writeSpecs,
} from '../../support/compile.js';
import { hex, scratchFolder } from '../../support/files.js';

const fixture = (name: string) => join(import.meta.dirname, 'fixtures', name);

test('every fixture passes strict tsc, narrows, and round-trips', async () => {
  const { out, modules, arbitraries } = await compileFiles(['text.x', 'forms.x'].map(fixture));
  for (const name of ['text', 'forms'])
    expect(expectRoundTrips(modules[name], arbitraries[name], 50)).toBeGreaterThan(1);
  copyFileSync(fixture('narrowing.ts.txt'), join(out, 'narrowing.ts'));
  expect(await typeCheck(out)).toBe('');
});

test('% lines, conditionals, macros, includes, namespaces and pragmas', async () => {
  const { text } = (await compileFiles([fixture('text.x')])).modules;
  expect(Object.keys(text).sort()).toEqual(['PICKED', 'from_include', 'sized']);
  expect(text.PICKED).toBe(1);
  expect(
    text.sized.encode({ a: new Uint8Array(3), b: new Uint8Array(6), c: 2n ** 63n }),
  ).toHaveLength(20);
});

test('constants, enums and names', async () => {
  const { forms } = (await compileFiles([fixture('forms.x')])).modules;
  expect(forms).toMatchObject({
    HEX: 31,
    OCTAL: 16384,
    NEGATIVE: -7,
    HUGE: 2n ** 64n - 1n,
    BY_NAME: 3,
    OF_PROCEDURE: 2,
    KEY: 'ab12',
  });
  expect(forms).toMatchObject({
    ZERO: 0,
    FIVE: 5,
    SIX: 6,
    ALSO_FIVE: 5,
    SECOND: 2,
    SECOND_: 7,
    null_: 0,
    xdr: 1,
  });
  expect([5, 6, 7].map(forms.counted.nameOf)).toEqual(['FIVE', 'SIX', undefined]);
  expect(hex(forms.high_bits.encode(forms.TOP))).toBe('80000000');
  expect([forms.int64_t.size(0), forms.bigint_.size(0), forms.bigint__.size(0n)]).toEqual([
    4, 4, 8,
  ]);
  expect(Object.keys(forms)).toEqual(
    expect.arrayContaining([
      'exports_',
      'Error',
      'Uint8Array_',
      'value',
      'lock_ok',
      'LOCK_OK',
      'later_ext',
      'body_tag',
    ]),
  );
  expect(hex(forms.same_name.encode({ stat: 1, stat_: 9 }))).toBe('0000000100000009');
  expect(hex(forms.same_name.encode({ stat: 0xffffffff }))).toBe('ffffffff');
  expect(hex(forms.labels.encode({ which: 6, shared: 1 }))).toBe('0000000600000001');
  expect(Object.keys(forms.exports_.decode(new Uint8Array(16)))).toEqual([
    'function',
    'in',
    'private',
    '__proto__',
  ]);
});

test('procedures with no, several or bare arguments', async () => {
  const { forms } = (await compileFiles([fixture('forms.x')])).modules;
  const transport = memoryTransport([
    implement<any>(forms.TWO_Descriptor, {
      ECHO: (text: string) => text.toUpperCase(),
      SECOND: () => null,
    }),
    implement<any>(forms.THREE_Descriptor, { PING() {} }),
  ]);
  expect(await new forms.TWO_Client(transport).ECHO('abc')).toBe('ABC');
  expect(await new forms.TWO_Client(transport).SECOND()).toBeNull();
  expect(forms.ONE_Descriptor.procedures.SECOND.args).toHaveLength(3);
  expect(forms.THREE_Descriptor).toMatchObject({
    program: 31,
    version: 3,
    procedures: { PING: { number: 1 } },
  });
});

test('files named together use each other, even in a circle, and their own names win', async () => {
  const { out, modules, arbitraries } = await compileFiles(
    writeSpecs({
      'a.x':
        'const N = 1; typedef int id; struct left { id own; right *other; items all; opaque m[M]; }; program P { version V { right F(kind) = 1; } = 1; } = 1;',
      'b.x':
        'const M = 2; typedef hyper id; enum kind { K }; struct right { id own; left many<N>; kind k; }; struct item { string s<>; item *next; }; typedef item *items;',
    }).reverse(),
  );
  expect([modules['a'].id.size(0), modules['b'].id.size(0n)]).toEqual([4, 8]);
  for (const name of ['a', 'b']) expectRoundTrips(modules[name], arbitraries[name], 30);
  expect(await typeCheck(out)).toBe('');
});

test('a name that two other files define is an error only where it is used', async () => {
  const twins = { 'a.x': 'typedef int id;', 'b.x': 'typedef hyper id;' };
  await generate(writeSpecs({ ...twins, 'c.x': 'typedef int c;' }), { out: scratchFolder() });
  await expect(
    generate(writeSpecs({ ...twins, 'c.x': 'typedef id c;' }), { out: scratchFolder() }),
  ).rejects.toThrow(/'id' is ambiguous.*a\.x:1:13 and .*b\.x:1:15/);
});

test('-D defines a macro that serves as a constant, and -I finds an include', async () => {
  const folder = scratchFolder();
  writeFileSync(join(folder, 'far.x'), '#pragma once\nconst FAR = LEN * 2;');
  const options = { defines: { LEN: 3, ON: 1 }, includeDirs: [folder] };
  const { FAR, id } = await compile(
    '#include <far.x>\n#include "far.x"\n#if ON\ntypedef opaque id[LEN];\n#endif',
    options,
  );
  expect([FAR, id.size(new Uint8Array(3))]).toEqual([6, 4]);
});

test('comments become JSDoc', async () => {
  const { out } = await compileFiles(
    writeSpecs({
      'a.x': '/* Licence. */\n\n/* A point. */\nstruct p {\n int x; // Across */ @internal\n};',
    }),
  );
  const output = readFileSync(join(out, 'a.ts'), 'utf8');
  expect(output).toContain('/**\n * A point.\n');
  expect(output).toContain('   * Across *\\/ \\@internal\n   *\n   * `int x`\n   */\n  x: number;');
  expect(output).not.toContain('Licence');
});

const CLEAN =
  '/* Café. */\n%#define N \\\n 2\n#define M \\\n 3\nstruct s {\n opaque a[N]; // Größe\n int b<M>;\n};\n';

test.each(
  Object.entries({
    'a byte-order mark': Buffer.from(`\ufeff${CLEAN}`),
    'UTF-16, little-endian': Buffer.from(`\ufeff${CLEAN}`, 'utf16le'),
    'UTF-16, big-endian': Buffer.from(`\ufeff${CLEAN}`, 'utf16le').swap16(),
    'UTF-16 with no mark': Buffer.from(CLEAN, 'utf16le'),
    CRLF: Buffer.from(CLEAN.replaceAll('\n', '\r\n')),
    'Latin-1': Buffer.from(CLEAN, 'latin1'),
  }),
)('a file saved with %s gives the same output', async (_how, bytes) => {
  const outputOf = async (content: string | Uint8Array) => {
    const [path] = writeSpecs({ 'a.x': content });
    const out = join(dirname(path!), 'out');
    mkdirSync(out);
    await generate([path!], { out });
    return readFileSync(join(out, 'a.ts'), 'utf8');
  };
  expect(await outputOf(bytes)).toBe(await outputOf(CLEAN));
});
