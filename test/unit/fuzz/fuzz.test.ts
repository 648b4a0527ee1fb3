import * as fc from 'fast-check';
import { hostFs, memoryFs } from 'nfskit';
import { expect, test, vi } from 'vitest';
import { tempFolder } from '../../support/files.js';
import { served } from '../../support/servers.js';
import { sendMutatedCalls } from './calls.js';
import { TARGETS } from './targets.js';

test.each([
  ['parser', 200],
  ['decoders', 5000],
  ['json', 5000],
])(
  'a short run of the fuzzer on the target %s finds only our own errors',
  async (name, numRuns) => {
    await fc.assert(await TARGETS[name]!(), { numRuns });
  },
);

test('each mutated call is answered, and none by a fault of the server', async () => {
  const error = vi.fn();
  const exports = [
    { name: '/memory', fs: memoryFs() },
    { name: '/host', fs: hostFs(tempFolder()) },
  ];
  const { server } = await served(exports, { logger: { debug() {}, info() {}, warn() {}, error } });
  await sendMutatedCalls(server.port, ['/memory', '/host'], 10_000, 1);
  expect(error.mock.calls).toEqual([]);
});
