import { KIB, MIB } from '../../../support/bytes.js';
import { piecesOf } from '../../../support/concurrency.js';
import type { Timestamp } from '../../attributes.js';
import { now } from '../../time.js';
import type { Caller } from '../../volume.js';
import type { InnerStat } from '../path-stats.js';
import type { ByteStore } from './byte-store.js';
import { lengthOf, RangeSet, type Range } from './range-set.js';
import type { Base, FileRecord, Layout, Origin, PendingAttributes } from './records.js';

/** What a file, and each separate range of it, is taken to cost beyond its bytes. */
export const OVERHEAD_BYTES = 4 * KIB;

/**
 * A sparse copy of one file. Each byte is in the copy, or is still only in the back end (a gap), or
 * is a zero that nobody wrote.
 */
export class StagedFile {
  size = 0;
  local = new RangeSet();
  /** See {@link Layout}. */
  baseEnd = 0;
  isCut = false;
  origin: Origin = {};
  pending: PendingAttributes = {};
  modifiedAt: Timestamp = now();
  /** The back end's `stat` when the copy last matched it. Undefined for a new file. */
  stat: InnerStat | undefined;
  /** The file's other names, if it has hard links. */
  otherPaths: readonly string[] = [];

  /** The users to whom the back end has shown these contents. */
  readers = new Set<number>();
  /** The users whose uploads of this copy the back end has taken. */
  readonly writers = new Set<number>();
  /**
   * The users who are known to have one file between them, because one was shown another's upload.
   * Equal contents alone do not prove that: each user may have a file made from one template.
   */
  readonly #sharers = new Set<number>();

  /** A `dirty` copy has changes that the back end lacks. A `draft` has no name yet. */
  state: 'draft' | 'clean' | 'dirty' | 'gone' = 'draft';
  /** Counts the changes to the contents. */
  changes = 0;
  /** How many of those changes the back end has. */
  uploadedChanges = 0;
  /** The layout whose bytes the staging folder holds durably. */
  durable: Layout | undefined;
  /** See {@link FileRecord}. */
  verifier: string | undefined;
  /** Whether this copy outlasts a refused upload. Otherwise its changes are dropped. */
  mustBeKept = false;
  /** Why the last upload failed, if it did. */
  failure: { readonly error: unknown; readonly count: number } | undefined;
  /** The timer of the next upload, or of the end of a clean copy. */
  timer: NodeJS.Timeout | undefined;
  /** How many bytes of the limit this copy has taken. */
  chargedBytes = 0;

  /** @param writer The user in whose name gaps are read and changes are uploaded. */
  constructor(
    readonly id: string,
    public path: string,
    public writer: Caller,
    readonly bytes: ByteStore,
  ) {}

  get layout(): Layout {
    const { size, baseEnd, isCut } = this;
    return { size, local: [...this.local.ranges], baseEnd, isCut };
  }

  set layout({ size, local, baseEnd, isCut }: Layout) {
    Object.assign(this, { size, baseEnd, isCut });
    this.local = new RangeSet(local);
  }

  get isComplete(): boolean {
    return this.gapsIn(0, this.baseEnd).length === 0;
  }

  /** Whether the file has other names, which may not all be known. */
  get hasLinks(): boolean {
    return this.otherPaths.length > 0 || (this.stat?.links ?? 1) > 1;
  }

  /** Makes the copy stand for the back end's file, of which it holds nothing yet. */
  startFrom(stat: InnerStat): void {
    this.size = stat.size ?? 0;
    this.baseEnd = this.size;
    this.matches(stat);
  }

  /** Records that the back end's file has this `stat`, and that the changes are relative to it. */
  matches(stat: InnerStat): void {
    this.stat = stat;
    this.origin = { base: baseOf(stat) };
  }

  /** Records that the back end has just shown these contents to a user. */
  admit(user: number): void {
    this.readers.add(user);
    if (this.size === 0 || this.writers.size === 0 || this.writers.has(user)) return;
    for (const sharer of [user, ...this.writers]) this.#sharers.add(sharer);
  }

  /** Keeps a user's change from the readers who may have a file of their own at this path. */
  restrictTo(writer: number): void {
    this.readers = new Set(this.#sharers.has(writer) ? this.#sharers : [writer]);
  }

  gapsIn(start: number, end: number): Range[] {
    return this.local.gapsIn(start, Math.min(end, this.baseEnd));
  }

  /** Fills all of `into`. Gaps, and bytes past the end, read as zeros. */
  read(into: Uint8Array, offset: number): void {
    const part = ([start, end]: Range): Uint8Array => into.subarray(start - offset, end - offset);
    const end = offset + into.length;
    for (const range of this.local.within(offset, end)) this.bytes.read(part(range), range[0]);
    for (const range of this.local.gapsIn(offset, end)) part(range).fill(0);
  }

  hasContents(contents: Uint8Array): boolean {
    return contents.length === this.size && this.isComplete && this.hasAt(contents, 0);
  }

  hasAt(contents: Uint8Array, offset: number): boolean {
    if (offset + contents.length > this.size) return false;
    const own = new Uint8Array(Math.min(MIB, contents.length));
    for (const [at, length] of piecesOf(contents.length, MIB)) {
      const piece = own.subarray(0, length);
      this.read(piece, offset + at);
      if (Buffer.compare(piece, contents.subarray(at, at + length)) !== 0) return false;
    }
    return true;
  }

  write(data: Uint8Array, offset: number): void {
    if (data.length === 0) return;
    this.bytes.write(data, offset);
    this.local.add(offset, offset + data.length);
    this.size = Math.max(this.size, offset + data.length);
  }

  /** Puts bytes of the back end's file into the gaps that they cover. */
  fill(data: Uint8Array, offset: number): void {
    for (const [start, end] of this.gapsIn(offset, offset + data.length)) {
      this.bytes.write(data.subarray(start - offset, end - offset), start);
      this.local.add(start, end);
    }
  }

  /** Corrects the length of the back end's file, which may differ from what `stat` said. */
  learnBaseLength(length: number): void {
    this.baseEnd = this.isCut ? Math.min(this.baseEnd, length) : length;
    if (!this.isCut) this.size = Math.max(length, this.local.ranges.at(-1)?.[1] ?? 0);
  }

  layoutCutAt(size: number): Layout {
    const baseEnd = Math.min(this.baseEnd, size);
    return { size, local: this.local.within(0, size), baseEnd, isCut: true };
  }

  /**
   * How many bytes the copy would take after a write to this range.
   * @param needsGaps Whether the gaps must be filled before an upload, and so need room too.
   */
  bytesWith([start, end]: Range, needsGaps: boolean): number {
    const reservedEnd = needsGaps ? this.baseEnd : 0;
    const gaps = lengthOf(this.local.gapsIn(0, reservedEnd));
    const added = lengthOf(this.local.gapsIn(Math.max(start, reservedEnd), end));
    return this.local.total + gaps + added + OVERHEAD_BYTES * Math.max(1, this.local.ranges.length);
  }

  /** What `stat` gives for a dirty copy. */
  describe(): InnerStat {
    const { pending, stat } = this;
    const shown = this.origin.replacesBase ? undefined : (stat ?? this.origin.base);
    return {
      type: 'file',
      size: this.size,
      id: stat?.id,
      links: stat?.links,
      mode: pending.mode ?? shown?.mode,
      uid: pending.uid ?? shown?.uid,
      gid: pending.gid ?? shown?.gid,
      isOwnerless: pending.uid === undefined && shown?.isOwnerless,
      atime: pending.atime ?? stat?.atime,
      mtime: pending.mtime ?? this.modifiedAt,
    };
  }

  recordWith(layout: Layout): FileRecord {
    const { id, path, origin, pending, verifier } = this;
    const { uid, gid, gids } = this.writer;
    return { id, path, writer: { uid, gid, gids }, layout, origin, pending, verifier };
  }
}

export function baseOf({ size = 0, versionToken, mode, uid, gid, isOwnerless }: InnerStat): Base {
  return { size, versionToken, mode, uid, gid, isOwnerless };
}
