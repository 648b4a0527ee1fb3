import type { RetiredIds } from '../../retired-ids.js';
import { KEYS } from '../path-ids.js';
import type { StagingFolder } from './folder.js';
import { Journal, readJournal } from './journal.js';
import { PathMap } from './path-map.js';
import type { FileRecord, JournalEntry, KeptAttributes } from './records.js';

const MAX_RETIRED_IDS = 100_000;

/**
 * All that nfskit knows about a back end's files and the back end does not. With a staging folder,
 * each change goes to the journal first. Otherwise the ledger is in memory only.
 */
export class Ledger {
  /** The staged files that outlast this process, by path. Only write-back has any. */
  readonly files = new PathMap<FileRecord>();
  readonly kept = new PathMap<KeptAttributes>();
  /** The folders that exist even if the back end has no key below them. */
  readonly pins = new PathMap<true>();
  /** The renames that the back end was asked for and has not answered: the target of each source. */
  readonly moves = new Map<string, string>();
  /** See {@link RetiredIds}. The least recently retired come first. */
  readonly #retired = new Map<number, number>();
  readonly #pathsById = new Map<string, string>();
  readonly #journal: Journal<JournalEntry> | undefined;

  constructor(folder?: StagingFolder) {
    this.#journal = folder?.opening(() => {
      for (const entry of readJournal(folder.journalPath)) this.#apply(entry as JournalEntry);
      this.#checkDataFiles(folder);
      const journal = new Journal(folder.journalPath, () => this.#state());
      folder.removeAllBut(this.fileIds);
      return journal;
    });
  }

  /** Makes a change. If the journal cannot take it, this throws and nothing changes. */
  change(entry: JournalEntry): void {
    this.#journal?.append(entry);
    this.#apply(entry);
  }

  /** Records what has already happened in the back end. It never fails. */
  note(entry: JournalEntry): void {
    this.#journal?.appendFact(entry);
    this.#apply(entry);
  }

  /** @param firstKey Keeps the keys of each level of views apart from the others. */
  retiredIds(firstKey = 0): RetiredIds {
    return {
      lastSaltOf: (key) => this.#retired.get(firstKey + key),
      retire: (key, salt) => this.note({ kind: 'retire', key: firstKey + key, salt }),
      forView: () => this.retiredIds(firstKey + KEYS),
    };
  }

  get fileIds(): Set<string> {
    return new Set(this.#pathsById.keys());
  }

  hasFile(id: string): boolean {
    return this.#pathsById.has(id);
  }

  hasAnythingWithin(path: string): boolean {
    return [this.files, this.kept, this.pins].some((map) => map.hasWithin(path));
  }

  async sync(): Promise<void> {
    await this.#journal?.sync();
  }

  close(): void {
    this.#journal?.close();
  }

  #apply(entry: JournalEntry): void {
    switch (entry.kind) {
      case 'file':
        this.#putFile(entry);
        break;
      case 'done':
        this.#dropFile(entry.id);
        break;
      case 'keep':
        this.kept.set(entry.path, entry.attributes);
        break;
      case 'pin':
        this.pins.set(entry.path, true);
        break;
      case 'unpin':
        this.pins.delete(entry.path);
        break;
      case 'forget':
        this.kept.deleteWithin(entry.path);
        this.pins.deleteWithin(entry.path);
        break;
      case 'retire':
        this.#retire(entry.key, entry.salt);
        break;
      case 'moving':
        this.moves.set(entry.from, entry.to);
        break;
      case 'stayed':
        this.moves.delete(entry.from);
        break;
      case 'moved':
        this.#move(entry.from, entry.to);
    }
  }

  /** A record replaces the earlier record of its file, and that of any other file at its path. */
  #putFile(record: FileRecord): void {
    this.#dropFile(record.id);
    this.#dropFile(this.files.get(record.path)?.id);
    this.files.set(record.path, record);
    this.#pathsById.set(record.id, record.path);
  }

  #retire(key: number, salt: number): void {
    this.#retired.delete(key);
    this.#retired.set(key, salt);
    if (this.#retired.size <= MAX_RETIRED_IDS) return;
    // Many go at once, because a Map is slow to find its first key after many deletions.
    for (const oldest of this.#retired.keys()) {
      if (this.#retired.size <= MAX_RETIRED_IDS * 0.9) break;
      this.#retired.delete(oldest);
    }
  }

  #dropFile(id: string | undefined): void {
    const path = this.#pathsById.get(id ?? '');
    if (id === undefined || path === undefined) return;
    this.#pathsById.delete(id);
    this.files.delete(path);
  }

  #move(from: string, to: string): void {
    this.moves.delete(from);
    this.kept.move(from, to);
    this.pins.move(from, to);
    for (const [, { id }] of this.files.within(to)) this.#dropFile(id);
    for (const [path, record] of this.files.within(from)) {
      const origin = { ...record.origin, isMoved: true };
      this.#putFile({ ...record, path: to + path.slice(from.length), origin });
    }
  }

  #checkDataFiles(folder: StagingFolder): void {
    for (const [path, { id, layout }] of this.files.within('/')) {
      const end = layout.local.at(-1)?.[1] ?? 0;
      const size = folder.sizeOf(id);
      // A data file is deleted only after its upload. A power cut can then lose the `done` entry.
      if (size === undefined && end > 0) this.#dropFile(id);
      else if ((size ?? 0) < end)
        throw new Error(`data/${id}, which holds ${path}, has been cut short; nothing was changed`);
    }
  }

  *#state(): Generator<JournalEntry> {
    for (const [, record] of this.files.within('/')) yield { ...record, kind: 'file' };
    for (const [path, attributes] of this.kept.within('/'))
      yield { kind: 'keep', path, attributes };
    for (const [path] of this.pins.within('/')) yield { kind: 'pin', path };
    for (const [key, salt] of this.#retired) yield { kind: 'retire', key, salt };
    for (const [from, to] of this.moves) yield { kind: 'moving', from, to };
  }
}
