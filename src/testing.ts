// `nfskit/testing`: the conformance suite that every back end should pass.
import { WRITE_CHECKS } from './testing/changing.js';
import { explainFailure } from './testing/diagnosis.js';
import { READ_CHECKS } from './testing/reading.js';
import { BackendUnderTest } from './testing/subject.js';
import { toFileSystem, type Backend } from './vfs/adapter/index.js';
import { FileSystem } from './vfs/file-system.js';

/** One test of the conformance suite. It can be registered with any test runner. */
export interface ConformanceTest {
  /** A sentence that states the rule that the test checks. */
  readonly name: string;
  /** Runs the test. Rejects with an assertion error if the back end breaks the rule. */
  run(this: void): Promise<void>;
}

/**
 * Returns the tests that every back end should pass. They also check that a back end refuses the
 * operations that it does not support.
 *
 * A writable back end is tested in a new directory named `/conformance-...`, or at its root if it
 * cannot create directories. A read-only back end must already contain some files.
 * @example
 * ```js
 * for (const { name, run } of conformanceTests(makeBackend)) test(name, run);
 * ```
 * @param make Creates the back end. It is called once for each test, and the test closes the back
 * end when it ends.
 */
export function conformanceTests(make: () => Backend | Promise<Backend>): ConformanceTest[] {
  return Object.entries({ ...READ_CHECKS, ...WRITE_CHECKS }).map(([name, check]) => ({
    name,
    async run() {
      const backend = await make();
      const fs = toFileSystem(backend);
      let subject: BackendUnderTest | undefined;
      try {
        subject = await BackendUnderTest.of(fs);
        await check(subject);
      } catch (error) {
        if (backend instanceof FileSystem) throw error;
        throw await explainFailure(error, backend, subject?.folder ?? '/');
      } finally {
        await fs.close();
      }
    },
  }));
}
