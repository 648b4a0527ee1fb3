import { expect, test } from 'vitest';
import { EXPECTED_NODE } from '../support/processes.js';

test.runIf(EXPECTED_NODE)('the tests run on the Node that test/with-node was asked for', () => {
  expect(process.versions.node.split('.')[0]).toBe(EXPECTED_NODE);
});
