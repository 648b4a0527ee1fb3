// `nfskit/testing`: the conformance suite that every back end should pass.
import { WRITE_CHECKS } from './testing/changing.js';
import { explainFailure } from './testing/diagnosis.js';
import { PAGE_CHECKS } from './testing/pages.js';
import { READ_CHECKS } from './testing/reading.js';
import { BackendUnderTest } from './testing/subject.js';
import { VERSION_CHECKS } from './testing/versions.js';
import { pathFs, type Backend } from './vfs/adapter/index.js';
import { FileSystem } from './vfs/file-system.js';

const CHECKS = { ...READ_CHECKS, ...WRITE_CHECKS, ...PAGE_CHECKS, ...VERSION_CHECKS };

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
 *
 * Give a path-level back end as it is, and not inside `pathFs`. Only then can the tests call
 * `readDirPage`, see version tokens, and read files past the copies that nfskit keeps.
 * @example
 * ```js
 * for (const { name, run } of conformanceTests(makeBackend)) test(name, run);
 * ```
 * @param make Creates the back end. It is called once for each test, and the test closes the back
 * end when it ends.
 */
export function conformanceTests(make: () => Backend | Promise<Backend>): ConformanceTest[] {
  return Object.entries(CHECKS).map(([name, check]) => ({
    name,
    async run() {
      const backend = await make();
      // `make` may return the same object each time, and the last test has closed its adapter.
      const fs = backend instanceof FileSystem ? backend : pathFs(backend);
      const pathBackend = backend instanceof FileSystem ? undefined : backend;
      let subject: BackendUnderTest | undefined;
      try {
        subject = await BackendUnderTest.of(fs, pathBackend);
        await check(subject);
      } catch (error) {
        const folder = subject?.folder ?? '/';
        const failure = pathBackend ? await explainFailure(error, pathBackend, folder) : error;
        // Closing may fail for the same reason, and must not hide the check's own error.
        await fs.close().catch(() => undefined);
        throw failure;
      }
      await fs.close();
    },
  }));
}
