import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { codeOf } from '../support/errors.js';
import type { FileSystem } from '../vfs/file-system.js';
import { servingUser } from '../vfs/serving-user.js';
import type { Capabilities, Volume } from '../vfs/volume.js';

export type Check = (subject: Subject) => Promise<void>;

/** A back end under test, and a place in it that the test has to itself. */
export class Subject {
  readonly caller = servingUser();

  private constructor(
    readonly fs: FileSystem,
    readonly folder: string,
    readonly hasFolders: boolean,
  ) {}

  static async of(fs: FileSystem): Promise<Subject> {
    const folder = `/conformance-${randomBytes(4).toString('hex')}`;
    try {
      await fs.mkdir(folder);
      return new Subject(fs, folder, true);
    } catch (error) {
      assert.equal(
        codeOf(error),
        fs.volume.capabilities.writable ? 'ENOTSUP' : 'EROFS',
        `mkdir: ${String(error)}`,
      );
      return new Subject(fs, '/', false);
    }
  }

  get volume(): Volume {
    return this.fs.volume;
  }

  readonly at = (name: string): string => `${this.folder}/${name}`;

  /** Whether the back end declares something. If not, the attempt must fail, and as what it is. */
  async can(capability: keyof Capabilities, attempt: () => Promise<unknown>): Promise<boolean> {
    const { capabilities } = this.volume;
    if (capabilities.writable && capabilities[capability]) return attempt().then(() => true);
    await assert.rejects(attempt, { code: capabilities.writable ? 'ENOTSUP' : 'EROFS' });
    return false;
  }

  /** Writes a file, if the back end can be written to. */
  wrote(name: string, content: string | Uint8Array): Promise<boolean> {
    return this.can('writable', () => this.fs.writeFile(this.at(name), content));
  }

  /** From the back end itself, past anything that is held open. */
  async read(name: string): Promise<Buffer> {
    await this.volume.flush();
    return Buffer.from(await this.fs.readFile(this.at(name)));
  }
}
