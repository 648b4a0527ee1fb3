import * as fc from 'fast-check';
import { decodeText, encodeText, textLength } from 'nfskit/xdr';
import { expect, test } from 'vitest';
import { fromHex, hex } from '../../support/files.js';

test.each([
  ['63 61 66 c3 a9', 'café'],
  ['63 61 66 e9', 'caf\udce9'],
  ['ef bb bf 61', '\ufeffa'],
  ['ef bf bd ff', '\ufffd\udcff'],
  ['f0 9f 92 80', '\u{1f480}'],
  ['c0 80', '\udcc0\udc80'],
  ['ed b2 80', '\udced\udcb2\udc80'],
  ['f4 90 80 80', '\udcf4\udc90\udc80\udc80'],
  ['e2 82', '\udce2\udc82'],
])('the bytes %s are the string %j', (bytes, text) => {
  expect(decodeText(fromHex(bytes))).toBe(text);
  expect(hex(encodeText(text))).toBe(hex(fromHex(bytes)));
});

test('any bytes come back unchanged, and are counted right', () => {
  const piece = fc.oneof(
    fc.uint8Array({ maxLength: 3 }),
    fc.string({ unit: 'binary', maxLength: 2 }).map((text) => Buffer.from(text)),
  );
  const roundTrip = fc.property(fc.array(piece), (pieces) => {
    const bytes = Buffer.concat(pieces);
    expect(hex(encodeText(decodeText(bytes)))).toBe(hex(bytes));
    expect(textLength(decodeText(bytes))).toBe(bytes.length);
  });
  fc.assert(roundTrip, { numRuns: 2000 });
});

test('a lone surrogate that stands for no byte is refused', () => {
  expect(() => encodeText('a\ud800')).toThrow('U+D800');
});
