import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { codeOf } from '../support/errors.js';
import type { FileSystem } from '../vfs/file-system.js';
import { joinPath } from '../vfs/paths.js';
import { servingUser } from '../vfs/serving-user.js';
import type { Capabilities, Volume } from '../vfs/volume.js';

export type Check = (subject: BackendUnderTest) => Promise<void>;

/** A back end under test, with the directory that one test works in. */
export class BackendUnderTest {
  readonly caller = servingUser();

  private constructor(
    readonly fs: FileSystem,
    readonly folder: string,
    readonly hasFolders: boolean,
  ) {}

  static async of(fs: FileSystem): Promise<BackendUnderTest> {
    const folder = `/conformance-${randomBytes(4).toString('hex')}`;
    try {
      await fs.mkdir(folder);
      return new BackendUnderTest(fs, folder, true);
    } catch (error) {
      assert.equal(
        codeOf(error),
        fs.volume.capabilities.writable ? 'ENOTSUP' : 'EROFS',
        `mkdir: ${String(error)}`,
      );
      return new BackendUnderTest(fs, '/', false);
    }
  }

  get volume(): Volume {
    return this.fs.volume;
  }

  /** Returns the path of a name in the test's directory. */
  readonly at = (name: string): string => joinPath(this.folder, name);

  /**
   * Runs `attempt`, and returns whether the back end declares the capability. If it does, the
   * attempt must succeed. If not, the attempt must fail with ENOTSUP, or with EROFS on a read-only
   * back end.
   */
  async tryFeature(
    capability: keyof Capabilities,
    attempt: () => Promise<unknown>,
  ): Promise<boolean> {
    const { capabilities } = this.volume;
    if (capabilities.writable && capabilities[capability]) {
      await attempt();
      return true;
    }
    await assert.rejects(attempt, { code: capabilities.writable ? 'ENOTSUP' : 'EROFS' });
    return false;
  }

  /** Writes a file and returns true. On a read-only back end, expects EROFS and returns false. */
  tryWrite(name: string, content: string | Uint8Array): Promise<boolean> {
    return this.tryFeature('writable', () => this.fs.writeFile(this.at(name), content));
  }

  /** Reads a file after a flush, so that the bytes come from the back end and not from a buffer. */
  async read(name: string): Promise<Buffer> {
    await this.volume.flush();
    return Buffer.from(await this.fs.readFile(this.at(name)));
  }
}
