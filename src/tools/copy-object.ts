import { randomBytes } from 'node:crypto';
import { sleep } from '../support/clock.js';
import { codeOf } from '../support/errors.js';
import type { Attributes } from '../vfs/attributes.js';
import { FsError, isRefusal } from '../vfs/error.js';
import { servingUser } from '../vfs/serving-user.js';
import type { Place, Volume } from '../vfs/volume.js';
import { Cancellation } from './cancellation.js';
import type { Contents } from './local-copy.js';
import { Overwriter } from './overwriter.js';
import { keepingHoles, SourceChanged, SourceReader } from './source-reader.js';
import { hasRealRename, ifSupported, TargetWriter, type TargetOptions } from './target-writer.js';

/** How long to wait before each further try of a file that changed while it was read. */
const RETRY_PAUSES_MS = [0, 10, 50, 200];
const MAX_DRAFT_TRIES = 3;

export interface ObjectCopyOptions extends TargetOptions {
  readonly onBytes?: (count: number) => void;
  readonly cancellation?: Cancellation;
}

type Make = (place: Place) => Promise<Attributes>;

/** Returns a random name for an object that is not in its final place. `isDraft` recognizes it. */
export function draftName(): string {
  return `.nfskit-${randomBytes(6).toString('hex')}`;
}

/** Copies single objects from one volume to another. A failure leaves the old object in place. */
export class ObjectCopier {
  readonly caller = servingUser();
  readonly #cancellation: Cancellation;
  readonly #reader: SourceReader;
  readonly #target: TargetWriter;
  readonly #overwriter: Overwriter;
  /**
   * The ids of the target directories where a rename was not supported. NFS has no way to ask for
   * this in advance, and one export can join back ends that differ, so each directory is tried.
   */
  readonly #withoutRename = new Set<bigint>();
  /** True once a draft could be neither renamed nor removed. No more are made after that. */
  #strandsDrafts = false;

  constructor(
    readonly from: Volume,
    readonly to: Volume,
    private readonly options: ObjectCopyOptions,
  ) {
    this.#cancellation = options.cancellation ?? new Cancellation();
    this.#reader = new SourceReader(from, this.#cancellation);
    this.#target = new TargetWriter(to, options);
    this.#overwriter = new Overwriter(this.#target, this.#cancellation);
  }

  /** Creates an empty object of the same type as `source`, which `finish` completes. */
  async create(source: Attributes, place: Place): Promise<Attributes> {
    const target = source.type === 'symlink' ? await this.#reader.readLink(source) : undefined;
    return this.#target.create(source, place, target);
  }

  /** Copies the owner, if that is permitted, and then the mode and the times. */
  finish(source: Attributes, node: Attributes): Promise<void> {
    return this.#target.finish(source, node);
  }

  /**
   * Copies one whole version of any object other than a directory to `place`.
   * @param lookAgain Finds the version to try next, after the source has changed. By default it is
   * the same file, with the mode and the owner that `source` gives it.
   */
  async replace(
    source: Attributes,
    place: Place,
    lookAgain = (): Promise<Attributes> => this.#withPresentContents(source),
  ): Promise<Attributes> {
    const counter = { reported: 0 };
    let version = source;
    for (let tries = 0; ; tries++) {
      try {
        return await this.#replaceOnce(version, this.#contentsOf(version, counter), place);
      } catch (error) {
        if (!(error instanceof SourceChanged)) throw error;
        const pauseMs = RETRY_PAUSES_MS[tries];
        if (pauseMs === undefined) {
          throw error.hasWrongSize
            ? new FsError('EIO', `it does not hold the ${version.size} bytes that its size says`)
            : new FsError('EAGAIN', 'it kept changing while it was copied');
        }
        if (pauseMs > 0) await sleep(pauseMs);
      }
      await this.#cancellation.check();
      version = await this.#cancellation.race(lookAgain());
    }
  }

  /** Has `make` create an object that has no contents to write, and puts it at `place`. */
  async publish(place: Place, make: Make): Promise<Attributes> {
    return (await this.#viaDraft(place, make)) ?? this.#overwriter.put(place, make);
  }

  async #replaceOnce(source: Attributes, contents: Contents, place: Place): Promise<Attributes> {
    const make: Make = async (at) => {
      const node = await this.create(source, at);
      if (source.type === 'file')
        await this.#cancellation.race(this.#target.fill(source, node, contents));
      await this.finish(source, node);
      return node;
    };
    if (source.type !== 'file') return this.publish(place, make);
    return (
      (await this.#inOneUpload(source, contents, place)) ??
      (await this.#viaDraft(place, make)) ??
      this.#overwriter.putFile(source, contents, place)
    );
  }

  /** Returns undefined if the target cannot replace what is at `place` in this way. */
  async #inOneUpload(
    source: Attributes,
    contents: Contents,
    place: Place,
  ): Promise<Attributes | undefined> {
    const { to } = this;
    if (!to.replaceFile) return undefined;
    const old = await this.#cancellation.race(this.#target.lookUp(place));
    if (old?.type === 'directory') throw new FsError('EISDIR');
    // An upload would go through a symbolic link, and change every name of a hard-linked file.
    if (old && (old.type !== 'file' || old.links > 1)) return undefined;
    // Only a back end with versions promises that an upload which fails halfway leaves the old file.
    if (old && old.size > 0 && old.versionToken === undefined) return undefined;
    let node: Attributes;
    try {
      node = await to.replaceFile(
        place,
        source.size,
        async (write) => {
          await contents(keepingHoles(source, write));
          await this.#cancellation.check();
        },
        this.caller,
      );
    } catch (error) {
      // A read-only file cannot be written, but another file can take its name.
      if (old && (old.mode & 0o200) === 0 && isRefusal(error)) return undefined;
      throw error;
    }
    await this.finish(source, node);
    return node;
  }

  /**
   * Makes an object under a temporary name (a draft), then renames it to `place`, so that an
   * incomplete object never has the final name. Returns undefined if the target cannot rename.
   */
  async #viaDraft(place: Place, make: Make): Promise<Attributes | undefined> {
    const { to } = this;
    const { id } = place.directory;
    if (!hasRealRename(to) || this.#strandsDrafts || this.#withoutRename.has(id)) return undefined;
    const draft = { ...place, name: draftName() };
    try {
      const node = await this.#makeDraft(draft, make);
      await this.#cancellation.check();
      if (await ifSupported(() => to.rename(draft, place, this.caller))) return node;
    } catch (error) {
      await this.#target.remove(draft).catch(() => undefined);
      throw error;
    }
    this.#withoutRename.add(id);
    if (await ifSupported(() => this.#target.remove(draft))) return undefined;
    this.#strandsDrafts = true;
    throw new FsError('EIO', `the target can neither rename nor remove the draft ${draft.name}`);
  }

  /**
   * Tries again if the draft exists. An NFS server that restarts in the middle of a call can create
   * an object and then answer the retransmission with EEXIST. The name is random, so the object
   * must be our own, and it is safe to remove it.
   */
  async #makeDraft(draft: Place, make: Make): Promise<Attributes> {
    for (let tries = 1; ; tries++) {
      try {
        return await make(draft);
      } catch (error) {
        if (codeOf(error) !== 'EEXIST' || tries === MAX_DRAFT_TRIES) throw error;
      }
      await this.#target.remove(draft).catch((error: unknown) => {
        if (codeOf(error) !== 'ENOENT') throw error;
      });
    }
  }

  /** A file may be read several times. `counter` makes sure that each byte is reported once. */
  #contentsOf(source: Attributes, counter: { reported: number }): Contents {
    return (write) => {
      let copied = 0;
      return this.#reader.read(source, async (data, offset) => {
        await write(data, offset);
        copied += data.length;
        if (copied <= counter.reported) return;
        const added = copied - counter.reported;
        counter.reported = copied;
        this.options.onBytes?.(added);
      });
    };
  }

  async #withPresentContents(source: Attributes): Promise<Attributes> {
    const { size, usedBytes, mtime, ctime } = await this.from.attributes(source, this.caller);
    return { ...source, size, usedBytes, mtime, ctime };
  }
}
