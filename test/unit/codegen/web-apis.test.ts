import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { compile, compileFiles, typeCheck, writeSpecs } from '../../support/compile.js';

const SPEC = `
  struct point { int x; };
  union choice switch (bool set) { case TRUE: int x; case FALSE: void; };
  struct node { int x; node *next; };
  typedef int counts<>;
  enum color { RED };
  typedef opaque data<>;
  typedef node same_node;`;

const USES = `/// <reference lib="dom" />
  import type { Codec, EnumCodec, NodeCodec } from 'nfskit/xdr';
  import * as a from './a.js';

  const results = [
    a.point.encode({ x: 1 }),
    a.choice.encode({ set: false }),
    a.node.encode({ x: 1 }),
    a.node.list.encode([]),
    a.counts.encode([]),
    a.color.encode(a.RED),
    a.data.encode(new Uint8Array(0)),
    a.same_node.encode({ x: 1 }),
  ];
  export const uses = results.map((body) => [
    fetch('/', { method: 'POST', body }),
    new Blob([body]),
    crypto.subtle.digest('SHA-256', body),
  ]);

  // A user's own codec may still return any Uint8Array.
  declare const shared: Uint8Array<SharedArrayBuffer>;
  export const points: Codec<a.point>[] = [a.point, { ...a.point, encode: () => shared }];
  export const colors: EnumCodec<a.color>[] = [a.color, { ...a.color, encode: () => shared }];
  export const nodes: NodeCodec<a.node>[] = [a.node, { ...a.node, encode: () => shared }];`;

test("the web's APIs accept the result of encode", async () => {
  const { out } = await compileFiles(writeSpecs({ 'a.x': SPEC }));
  writeFileSync(join(out, 'uses.ts'), USES);
  expect(await typeCheck(out)).toBe('');
});

test('the result of encode has an ArrayBuffer to itself, even if the value lies in shared memory', async () => {
  const { data } = await compile(SPEC);
  for (const length of [0, 5, 100_000]) {
    const { buffer } = data.encode(new Uint8Array(new SharedArrayBuffer(length)));
    expect(buffer).toBeInstanceOf(ArrayBuffer);
    expect(buffer.byteLength).toBe(data.size(new Uint8Array(length)));
    expect(data.encode(new Uint8Array(length)).buffer).not.toBe(buffer);
  }
});
