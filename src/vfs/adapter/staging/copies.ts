import { timerMs } from '../../../support/clock.js';
import type { Ledger } from './ledger.js';
import { isWithin, PathMap } from './path-map.js';
import { Recurrence } from './patience.js';
import type { StagedFile } from './staged-file.js';

/** Collects the paths, at or below one path, whose uploads began or ended during a call. */
interface Watch {
  readonly path: string;
  readonly disturbed: Set<string>;
}

/**
 * The table of staged copies. A path has at most one dirty copy. It may have several clean ones,
 * because a back end may show each user different contents.
 */
export class Copies {
  readonly dirty = new PathMap<StagedFile>();
  /** The dirty copies, with the one that has been unchanged for longest first. */
  readonly dirtyByAge = new Set<StagedFile>();
  /** The clean copies, with the least recently used first. */
  readonly cleanByUse = new Set<StagedFile>();
  /** Happens when a copy stops being dirty, or an upload ends. */
  readonly settling = new Recurrence();
  chargedBytes = 0;
  readonly #clean = new PathMap<StagedFile[]>();
  readonly #watches = new Set<Watch>();

  constructor(private readonly ledger: Ledger) {}

  cleanAt(path: string): readonly StagedFile[] {
    return this.#clean.get(path) ?? [];
  }

  charge(file: StagedFile, bytes: number): void {
    this.chargedBytes += bytes - file.chargedBytes;
    file.chargedBytes = bytes;
  }

  /** Notes the use of a clean copy, which then lasts longer. */
  touch(file: StagedFile): void {
    if (!this.cleanByUse.delete(file)) return;
    this.cleanByUse.add(file);
    file.timer?.refresh();
  }

  markDirty(file: StagedFile, otherPaths: readonly string[] = file.otherPaths): void {
    this.#unlist(file);
    file.state = 'dirty';
    file.otherPaths = otherPaths;
    for (const path of [file.path, ...otherPaths]) this.dirty.set(path, file);
    this.dirtyByAge.add(file);
  }

  /** @param keepMs How long the copy lasts without being used. */
  markClean(file: StagedFile, keepMs: number): void {
    this.#settle(file);
    file.state = 'clean';
    this.#clean.set(file.path, [...this.cleanAt(file.path), file]);
    this.cleanByUse.add(file);
    file.timer = setTimeout(() => this.drop(file), timerMs(keepMs)).unref();
  }

  /** Ends a copy, with any changes that it has. */
  drop(file: StagedFile): void {
    if (file.state === 'gone') return;
    this.#settle(file);
    file.state = 'gone';
    file.bytes.dispose();
    this.charge(file, 0);
  }

  dropCleanWithin(path: string): void {
    for (const [, files] of this.#clean.within(path)) for (const file of files) this.drop(file);
  }

  /** Gives a dirty copy another path. */
  move(file: StagedFile, path: string): void {
    this.disturb(file);
    this.#unlist(file);
    file.path = path;
    this.markDirty(file);
  }

  /**
   * Asks the back end about a path, and also gives the paths at or below it that were uploaded
   * meanwhile. An upload need not be atomic, so the answer may be wrong about those.
   */
  async watching<T>(path: string, ask: (disturbed: ReadonlySet<string>) => Promise<T>): Promise<T> {
    const watch = { path, disturbed: new Set<string>() };
    this.#watches.add(watch);
    try {
      return await ask(watch.disturbed);
    } finally {
      this.#watches.delete(watch);
    }
  }

  /** Tells the calls in progress that the back end's file is changing under them. */
  disturb({ path, otherPaths }: StagedFile): void {
    for (const watch of this.#watches)
      for (const each of [path, ...otherPaths])
        if (isWithin(each, watch.path)) watch.disturbed.add(each);
  }

  #settle(file: StagedFile): void {
    if (this.ledger.hasFile(file.id)) this.ledger.note({ kind: 'done', id: file.id });
    if (file.state === 'dirty') {
      this.disturb(file);
      for (const path of [file.path, ...file.otherPaths]) this.dropCleanWithin(path);
      this.settling.announce();
    }
    this.#unlist(file);
    file.durable = undefined;
    file.otherPaths = [];
  }

  #unlist(file: StagedFile): void {
    clearTimeout(file.timer);
    if (this.dirtyByAge.delete(file)) {
      for (const path of [file.path, ...file.otherPaths])
        if (this.dirty.get(path) === file) this.dirty.delete(path);
    }
    if (!this.cleanByUse.delete(file)) return;
    const others = this.cleanAt(file.path).filter((other) => other !== file);
    if (others.length > 0) this.#clean.set(file.path, others);
    else this.#clean.delete(file.path);
  }
}
