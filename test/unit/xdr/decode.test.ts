import { join } from 'node:path';
import * as fc from 'fast-check';
import { decodeAll, decodeStrict, nothing, XdrError, XdrReader } from 'nfskit/xdr';
import { expect, test } from 'vitest';
import { compile, compileFiles } from '../../support/compile.js';
import { fromHex, hex } from '../../support/files.js';

const SPEC = `
  typedef string text<>; typedef opaque data<>; typedef opaque id[3];
  typedef float single; typedef double wide;`;

test.each([
  ['text', '00000001 61000100', 'text at byte 6: the padding is 0x01, but must be zero'],
  ['data', '00000002 0102ff00', 'data at byte 6: the padding is 0xff, but must be zero'],
  ['id', '01020304', 'id at byte 3: the padding is 0x04, but must be zero'],
  ['single', 'ffc00000', 'single at byte 0: a NaN must be encoded as 0x7fc00000'],
  ['wide', '7ff80000 00000001', 'wide at byte 0: a NaN must be encoded as 0x7ff8000000000000'],
])('only strict decoding refuses the %s %s', async (type, input, message) => {
  const codec = (await compile(SPEC))[type];
  const bytes = fromHex(input);
  expect(() => decodeStrict(codec, bytes)).toThrow(message);
  expect(() => [...decodeAll(codec, bytes, { strict: true })]).toThrow(message);
  expect(() => codec.read(new XdrReader(bytes, { strict: true }))).toThrow(message);

  const value = codec.decode(bytes);
  expect([...decodeAll(codec, bytes)]).toEqual([value]);
  expect(decodeStrict(codec, codec.encode(value))).toEqual(value);
});

test('bytes that strict decoding accepts are the bytes that their value encodes to', async () => {
  const spec = join(import.meta.dirname, '../codegen/fixtures/released/kinds.x');
  const { modules, arbitraries } = await compileFiles([spec]);
  const { everything } = modules['kinds'];
  let accepted = 0;
  const flips = fc.integer({ min: 1, max: 255 });
  const oneEncoding = fc.property(arbitraries['kinds'].everything, flips, (value, flip) => {
    const original: Uint8Array = everything.encode(value);
    for (const [at, byte] of original.entries()) {
      const bytes = original.with(at, byte ^ flip);
      let decoded: unknown;
      try {
        decoded = decodeStrict(everything, bytes);
      } catch (error) {
        expect(error).toBeInstanceOf(XdrError);
        continue;
      }
      accepted++;
      expect(hex(everything.encode(decoded))).toBe(hex(bytes));
    }
  });
  fc.assert(oneEncoding, { numRuns: 20 });
  expect(accepted).toBeGreaterThan(1000);
});

test('strict decoding refuses bytes after the value', async () => {
  const { id } = await compile(SPEC);
  expect(() => decodeStrict(id, new Uint8Array(8))).toThrow('id at byte 4: 4 bytes follow');
});

test('values that follow one another are given up to the first bad one', async () => {
  const { text } = await compile(SPEC);
  expect([...decodeAll(text, new Uint8Array(0))]).toEqual([]);
  const values = decodeAll(text, fromHex('00000001 61000000 00000000 0000'));
  expect(values.next().value).toBe('a');
  expect(values.next().value).toBe('');
  expect(() => values.next()).toThrow('text at byte 12: needs 4 bytes, but 2 are left');
});

test('values of a type that takes no bytes do not follow one another for ever', () => {
  expect(() => [...decodeAll(nothing, new Uint8Array(4))]).toThrow('the type takes no bytes');
});
