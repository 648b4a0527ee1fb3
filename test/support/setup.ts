import * as fc from 'fast-check';

// Every property test is seeded, so that a failure comes again.
fc.configureGlobal({ seed: Number(process.env['SEED'] ?? 1813) });
