// kinds.ts.txt is what the generator of the first release wrote for kinds.x. Users have such
// modules in their projects, so it must compile and run as it is.
import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import * as fc from 'fast-check';
import { implement, memoryTransport } from 'nfskit/rpc';
import { decodeAll, decodeStrict, XdrError } from 'nfskit/xdr';
import { expect, test } from 'vitest';
import { compileFiles, typeCheck } from '../../support/compile.js';
import { hex, scratchFolder } from '../../support/files.js';

const fixture = (name: string) => join(import.meta.dirname, 'fixtures/released', name);

function releasedFolder(): string {
  const folder = scratchFolder();
  copyFileSync(fixture('kinds.ts.txt'), join(folder, 'kinds.ts'));
  return folder;
}

test('a released module compiles against the runtime', async () => {
  expect(await typeCheck(releasedFolder())).toBe('');
});

test("a released module's codecs agree with today's", async () => {
  const released = await import(join(releasedFolder(), 'kinds.ts'));
  const { modules, arbitraries } = await compileFiles([fixture('kinds.x')]);
  expect(Object.keys(modules['kinds'])).toEqual(expect.arrayContaining(Object.keys(released)));
  for (const [name, values] of Object.entries<any>(arbitraries['kinds'])) {
    const codec = released[name];
    const agrees = fc.property(values, (value) => {
      const bytes = codec.encode(value);
      expect(hex(bytes), name).toBe(hex(modules['kinds'][name].encode(value)));
      expect(codec.size(value), name).toBe(bytes.length);
      expect(codec.decode(bytes), name).toStrictEqual(value);
      expect(decodeStrict(codec, bytes), name).toStrictEqual(value);
      expect([...decodeAll(codec, bytes)], name).toStrictEqual([value]);
    });
    fc.assert(agrees, { numRuns: 20 });
  }
  expect(() => released.label.encode('too long')).toThrow(XdrError);
});

test("a released module's client calls its server", async () => {
  const { V1_Client, V1_Descriptor } = await import(join(releasedFolder(), 'kinds.ts'));
  const service = implement<any>(V1_Descriptor, {
    ECHO: (value: unknown) => value,
    REPEAT: (text: string, times: number) => text.repeat(times),
  });
  const client = new V1_Client(memoryTransport([service]));
  expect(await client.PING()).toBeUndefined();
  expect(await client.REPEAT('é', 3)).toBe('ééé');
});
