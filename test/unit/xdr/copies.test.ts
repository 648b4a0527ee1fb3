// Standalone output has its own copy of src/xdr, which must work with ours and in other places.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { runInNewContext } from 'node:vm';
import { build } from 'esbuild';
import * as fc from 'fast-check';
import { generate } from 'nfskit/codegen';
import { implement, memoryTransport } from 'nfskit/rpc';
import * as xdr from 'nfskit/xdr';
import ts from 'typescript';
import { beforeEach, expect, test } from 'vitest';
import { writeSpecs } from '../../support/compile.js';
import { fromHex, hex, ROOT, scratchFolder } from '../../support/files.js';

const SPEC = `
  struct word { string text<>; };
  program P { version V { void PING(void) = 0; word ECHO(word) = 1; } = 1; } = 0x20000001;`;

let folder: string;
let copy: typeof xdr;
let words: any;

beforeEach(async () => {
  folder = scratchFolder();
  cpSync(join(ROOT, 'src/xdr'), join(folder, 'xdr'), { recursive: true });
  await generate(writeSpecs({ 'words.x': SPEC }), { out: folder });
  const module = join(folder, 'words.ts');
  writeFileSync(module, readFileSync(module, 'utf8').replace('nfskit/xdr', './xdr/index.js'));
  copy = await import(join(folder, 'xdr/index.ts'));
  words = await import(module);
});

function typeErrors(file: string, options: ts.CompilerOptions): string[] {
  const program = ts.createProgram([file], {
    strict: true,
    skipLibCheck: true,
    module: ts.ModuleKind.NodeNext,
    target: ts.ScriptTarget.ES2022,
    types: [],
    ...options,
  });
  return ts
    .getPreEmitDiagnostics(program)
    .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n'));
}

test('the types of a copy and of the package are assignable to each other', () => {
  const types = ['XdrReader', 'XdrWriter', 'XdrError', 'Transport', 'Codec<string>'];
  const lines = [...types, 'Descriptor<V_Handlers>'].map(
    (type, index) => `
      export const there${index} = (value: ours.${type}): copy.${type} => value;
      export const back${index} = (value: copy.${type}): ours.${type} => value;`,
  );
  const file = join(folder, 'both.ts');
  writeFileSync(
    file,
    `import * as ours from ${JSON.stringify(join(ROOT, 'dist/src/xdr/index.js'))};
    import * as copy from './xdr/index.js';
    import type { V_Handlers } from './words.js';
    export const options: copy.CallOptions = { signal: AbortSignal.timeout(1) };
    export const left = (value: unknown) => (value instanceof ours.XdrReader ? value.remaining : 0);
    export class Doubling extends ours.XdrWriter {
      override int(value: number, field: string): void { super.int(2 * value, field); }
    }
    ${lines.join('')}`,
  );
  expect(typeErrors(file, { lib: ['lib.es2022.d.ts', 'lib.dom.d.ts'] })).toEqual([]);
});

test("a copy compiles with neither Node's nor the DOM's types, and has only erasable syntax", () => {
  const options = { lib: ['lib.es2020.d.ts'], erasableSyntaxOnly: true };
  expect(typeErrors(join(folder, 'words.ts'), options)).toEqual([]);
});

test("each copy recognises the other's errors, and a subclass only its own", () => {
  class Special extends xdr.XdrError {}
  expect(copy.XdrError).not.toBe(xdr.XdrError);
  expect(new copy.XdrError('a', 0, 'bad')).toBeInstanceOf(xdr.XdrError);
  expect(new Special('a', 0, 'bad')).toBeInstanceOf(copy.XdrError);
  expect(new Special('a', 0, 'bad')).toBeInstanceOf(Special);
  expect(new xdr.XdrError('a', 0, 'bad')).not.toBeInstanceOf(Special);
  for (const other of [new Error('bad'), { name: 'XdrError' }, null, 'text'])
    expect(other).not.toBeInstanceOf(xdr.XdrError);
});

test("a copy's program is served and called, and needs no handler for procedure 0", async () => {
  const service = implement<any>(words.V_Descriptor, { ECHO: (word: unknown) => word });
  const transport = memoryTransport([service]);
  const client = new words.V_Client(transport);
  expect(await client.PING()).toBeUndefined();
  expect(await client.ECHO({ text: 'é' })).toEqual({ text: 'é' });
  const withoutArguments = { ...words.V_Descriptor.procedures.ECHO, args: [] };
  await expect(transport.call(withoutArguments, [])).rejects.toMatchObject({
    code: 'GARBAGE_ARGS',
  });
});

test("our strict reader checks a copy's codec", () => {
  expect(() => xdr.decodeStrict(words.word, fromHex('00000001 61000001'))).toThrow('word.text');
});

test('text is the same in a realm that has no TextEncoder and no TextDecoder', async () => {
  const { outputFiles } = await build({
    entryPoints: [join(folder, 'words.ts')],
    bundle: true,
    globalName: 'words',
    write: false,
    tsconfigRaw: {},
  });
  const { word } = runInNewContext(`${outputFiles[0]!.text}; words`);
  const piece = fc.oneof(
    fc.uint8Array({ maxLength: 3 }),
    fc.string({ unit: 'binary', maxLength: 4 }).map((text) => Buffer.from(text)),
  );
  const sameAsHere = fc.property(fc.array(piece), (pieces) => {
    const text = xdr.decodeText(Buffer.concat(pieces));
    const bytes = words.word.encode({ text });
    expect(hex(word.encode({ text }))).toBe(hex(bytes));
    expect(word.decode(bytes).text).toBe(text);
  });
  const long = [Buffer.from('aé€\u{1f480}'.repeat(50_000))];
  fc.assert(sameAsHere, { numRuns: 500, examples: [[long]] });
  expect(() => word.encode({ text: '\ud800' })).toThrow('word.text at byte 0');
});
