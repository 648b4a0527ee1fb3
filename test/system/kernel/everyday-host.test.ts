// This test has a file of its own because `make test-newer-nodes` runs it again on Node 24.
import { expect, test } from 'vitest';
import { diskFolder, everyday, serveToGuests } from '../../support/lab.js';
import { EXPECTED_NODE, sh } from '../../support/processes.js';

test(`Linux does its everyday work on a host folder, served by Node ${process.versions.node}`, async () => {
  const { child, port } = await serveToGuests(diskFolder());
  if (EXPECTED_NODE)
    expect(await sh(`/proc/${child.pid}/exe --version`)).toMatch(`v${EXPECTED_NODE}.`);
  expect(await everyday(port)).toEqual(['20 passed, 0 failed']);
});
