import { codeOf, messageOf } from '../support/errors.js';
import type { Attributes } from '../vfs/attributes.js';
import { FsError, isRefusal } from '../vfs/error.js';
import { servingUser } from '../vfs/serving-user.js';
import type { Place } from '../vfs/volume.js';
import type { Cancellation } from './cancellation.js';
import { LocalCopy, type Contents } from './local-copy.js';
import { SourceChanged, SourceReader } from './source-reader.js';
import type { TargetWriter } from './target-writer.js';

/** What it takes to make an object again. */
interface Backup {
  readonly old: Attributes;
  readonly linkTarget?: string;
  readonly file?: LocalCopy;
}

/**
 * Replaces objects in a target that can neither rename nor replace a file in one step. It saves the
 * old object on this machine first, and puts it back after a failure.
 */
export class Overwriter {
  readonly #reader: SourceReader;

  constructor(
    private readonly target: TargetWriter,
    private readonly cancellation: Cancellation,
  ) {
    this.#reader = new SourceReader(target.volume, cancellation);
  }

  /** Puts a regular file at `place`. The target is not touched until the source has been read. */
  async putFile(model: Attributes, contents: Contents, place: Place): Promise<Attributes> {
    const copy = await LocalCopy.of(model, contents);
    const stoppable: Contents = (write) =>
      copy.contents(async (data, offset) => {
        await this.cancellation.check();
        await write(data, offset);
      });
    try {
      const node = await this.#withBackup(place, (old) =>
        this.#write(model, stoppable, place, old),
      );
      await this.target.finish(model, node);
      return node;
    } finally {
      await copy.close();
    }
  }

  /** Frees the name, and has `make` create an object there. */
  put(place: Place, make: (place: Place) => Promise<Attributes>): Promise<Attributes> {
    return this.#withBackup(place, async (old) => {
      if (old) await this.target.remove(place);
      return make(place);
    });
  }

  /** Writing over the old file needs no `remove`, and an object store does it in one upload. */
  async #write(
    model: Attributes,
    contents: Contents,
    place: Place,
    old: Attributes | undefined,
  ): Promise<Attributes> {
    const { target } = this;
    // The other names of a hard-linked file must keep their contents.
    if (old?.type === 'file' && old.links <= 1) {
      try {
        await target.fill(model, old, contents);
        return old;
      } catch (error) {
        // A file that is read-only, or cannot be truncated, can still be removed. But if its mode
        // allows writing, the refusal would meet the new file too.
        const isReadOnly = isRefusal(error) && (old.mode & 0o200) === 0;
        if (!isReadOnly && codeOf(error) !== 'ENOTSUP') throw error;
      }
    }
    if (old) await target.remove(place);
    const node = await target.create(model, place);
    await target.fill(model, node, contents);
    return node;
  }

  async #withBackup(
    place: Place,
    change: (old: Attributes | undefined) => Promise<Attributes>,
  ): Promise<Attributes> {
    const old = await this.cancellation.race(this.target.lookUp(place));
    if (old?.type === 'directory') throw new FsError('EISDIR');
    const backup = old && (await this.#backUp(old));
    try {
      await this.cancellation.check();
      return await change(old).catch(async (error: unknown) => {
        if (backup) await this.#restoreOrKeep(backup, place, error);
        else if (codeOf(error) !== 'EEXIST') await this.target.remove(place).catch(() => undefined);
        throw error;
      });
    } finally {
      await backup?.file?.close();
    }
  }

  async #backUp(old: Attributes): Promise<Backup> {
    if (old.type === 'symlink') return { old, linkTarget: await this.#reader.readLink(old) };
    if (old.type !== 'file') return { old };
    try {
      return { old, file: await LocalCopy.of(old, (write) => this.#reader.read(old, write)) };
    } catch (error) {
      if (!(error instanceof SourceChanged) || !error.hasWrongSize) throw error;
      throw new FsError('EIO', 'the size of the old file in the target is wrong');
    }
  }

  async #restoreOrKeep(backup: Backup, place: Place, cause: unknown): Promise<void> {
    try {
      await this.#restore(backup, place);
    } catch (error) {
      const { file } = backup;
      if (file) file.isKept = true;
      const where = file ? `, so its contents are kept in ${file.path}` : '';
      const problem = `the old file could not be put back (${messageOf(error)})${where}`;
      throw new FsError('EIO', `${messageOf(cause)}; ${problem}`, { cause });
    }
  }

  async #restore(backup: Backup, place: Place): Promise<void> {
    const { old, file, linkTarget } = backup;
    const { target } = this;
    let node = await target.lookUp(place);
    if (node && (await this.#isIntact(node, backup))) return;
    if (file) {
      const contents: Contents = (write) =>
        file.contents(async (data, offset) => {
          await write(data, offset);
          this.cancellation.noteCleanUp();
        });
      node = await this.#write(old, contents, place, node);
    } else {
      if (node) await target.remove(place);
      node = await target.create(old, place, linkTarget);
    }
    await target.finish(old, node);
  }

  /** A target that refused the change usually still has the old object, and would refuse it too. */
  async #isIntact(node: Attributes, { old, file, linkTarget }: Backup): Promise<boolean> {
    const { volume } = this.target;
    if (node.type !== old.type || node.size !== old.size) return false;
    if (node.type === 'symlink') return (await volume.readLink(node, servingUser())) === linkTarget;
    try {
      await file?.contents(async (saved, offset) => {
        const present = new Uint8Array(saved.length);
        const count = await volume.read(node, offset, present, servingUser());
        if (Buffer.compare(present.subarray(0, count), saved) !== 0) throw new SourceChanged();
        this.cancellation.noteCleanUp();
      });
      return true;
    } catch {
      return false;
    }
  }
}
