import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { codeOf } from '../support/errors.js';
import { pathFs } from '../vfs/adapter/index.js';
import { layerOver } from '../vfs/adapter/layer.js';
import type { FileSystem } from '../vfs/file-system.js';
import type { PathBackend } from '../vfs/path-backend.js';
import { joinPath } from '../vfs/paths.js';
import { servingUser } from '../vfs/serving-user.js';
import type { Capabilities, Volume } from '../vfs/volume.js';

export type Check = (subject: BackendUnderTest) => Promise<void>;

/** A back end under test, with the directory that one test works in. */
export class BackendUnderTest {
  readonly caller = servingUser();

  private constructor(
    readonly fs: FileSystem,
    /** The author's own object, unless the suite was given a `FileSystem`. */
    readonly pathBackend: PathBackend | undefined,
    readonly folder: string,
    readonly hasFolders: boolean,
  ) {}

  static async of(fs: FileSystem, pathBackend: PathBackend | undefined): Promise<BackendUnderTest> {
    const folder = `/conformance-${randomBytes(4).toString('hex')}`;
    try {
      await fs.mkdir(folder);
      return new BackendUnderTest(fs, pathBackend, folder, true);
    } catch (error) {
      assert.equal(
        codeOf(error),
        fs.volume.capabilities.writable ? 'ENOTSUP' : 'EROFS',
        `mkdir: ${String(error)}`,
      );
      return new BackendUnderTest(fs, pathBackend, '/', false);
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

  /**
   * Lets `look` see what the back end has stored. The adapter keeps copies of the files that it has
   * uploaded, which would hide a fault of the back end, so `look` gets an adapter of its own.
   */
  async inStorage<T>(look: (fs: FileSystem) => Promise<T>): Promise<T> {
    await this.volume.flush();
    if (!this.pathBackend) return look(this.fs);
    const borrowed = layerOver(this.pathBackend);
    borrowed.close = () => undefined;
    const fs = pathFs(borrowed);
    try {
      return await look(fs);
    } finally {
      await fs.close();
    }
  }

  /** Reads a file from the back end, and checks that the test's own adapter gives the same bytes. */
  async read(name: string): Promise<Buffer> {
    const path = this.at(name);
    const stored = Buffer.from(await this.inStorage((fs) => fs.readFile(path)));
    if (this.pathBackend) {
      const isSame = stored.equals(await this.fs.readFile(path));
      assert.ok(isSame, `the back end does not give back the bytes that were written to ${path}`);
    }
    return stored;
  }
}
