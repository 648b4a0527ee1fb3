import * as fc from 'fast-check';
import { afterEach } from 'vitest';
import { poisonedBuffers } from '../../src/support/poisoned-buffers.js';

// Every property test is seeded, so that a failure comes again.
fc.configureGlobal({ seed: Number(process.env['SEED'] ?? 1813) });

// A write to a buffer that has gone back to the pool fails the test that made it.
afterEach(() => poisonedBuffers!.checkAll());
