// `nfskit/testing`: the conformance suite that every back end should pass.
import { CHANGING } from './testing/changing.js';
import { READING } from './testing/reading.js';
import { Subject } from './testing/subject.js';
import { toFileSystem, type Backend } from './vfs/adapter/index.js';

/** One case of the suite, for any test runner. */
export interface ConformanceTest {
  readonly name: string;
  /** Rejects with an assertion error where the back end is wrong. */
  run(this: void): Promise<void>;
}

/**
 * The tests, for any runner: `for (const { name, run } of conformanceTests(make)) test(name, run)`.
 * What a back end does not declare, it must refuse. A writable one is used below a new folder
 * `/conformance-...`, or at its root if it has no folders; a read-only one should hold some files.
 * @param make Gives a back end for one test, which closes it afterwards.
 */
export function conformanceTests(make: () => Backend | Promise<Backend>): ConformanceTest[] {
  return Object.entries({ ...READING, ...CHANGING }).map(([name, check]) => ({
    name,
    async run() {
      const fs = toFileSystem(await make());
      try {
        await check(await Subject.of(fs));
      } finally {
        await fs.close();
      }
    },
  }));
}
