import { posix } from 'node:path';
import { ObjectCopier } from '../../tools/copy-object.js';
import type { AttributeChanges, Attributes, FileType } from '../../vfs/attributes.js';
import { VolumesByPath, lookUpPath, type ViewPage } from '../../vfs/by-path.js';
import { isDraft } from '../../vfs/drafts.js';
import { FsError } from '../../vfs/error.js';
import type { OpenMode, PathFile } from '../../vfs/path-backend.js';
import { joinPath } from '../../vfs/paths.js';
import { rightsIn } from '../../vfs/rights.js';
import type { Added, Caller, NodeKind, Volume } from '../../vfs/volume.js';
import { CopiedRights } from './copied-rights.js';
import { Redirects } from './redirects.js';

/** Starts the cursors of the upper layer's pages, which follow those of the lower layer. */
const UPPER_CURSOR = 'upper ';

/**
 * The overlay as a path-based back end. The inherited methods act on the upper layer, so the
 * overrides first copy the object up from the lower layer where they need to.
 */
export class Layers extends VolumesByPath {
  readonly redirects = new Redirects();
  readonly copiedRights: CopiedRights;
  readonly #lower: VolumesByPath;
  readonly #upper: Volume;
  readonly #copier: ObjectCopier;
  readonly #copying = new Map<string, Promise<unknown>>();
  #rootCopied: Promise<void> | undefined;

  constructor(lower: Volume, upper: Volume) {
    super((path) => ({ volume: upper, path }));
    this.#lower = new VolumesByPath((path) => ({ volume: lower, path }));
    this.#upper = upper;
    this.copiedRights = new CopiedRights(lower, upper);
    this.#copier = new ObjectCopier(lower, upper, { keepsOwners: true });
  }

  override async stat(path: string, caller: Caller): Promise<Attributes | undefined> {
    const found = await this.statUpper(path, caller);
    if (found) return found.type === 'directory' ? { ...found, links: 1 } : found;
    // Each hard link of a lower file is copied up separately, so report it as a file with one link.
    const lower = await this.#statLower(path, caller);
    return lower && { ...lower, links: 1 };
  }

  async statUpper(path: string, caller: Caller): Promise<Attributes | undefined> {
    this.#rootCopied ??= this.#copyRoot(caller).catch((error: unknown) => {
      this.#rootCopied = undefined;
      throw error;
    });
    await this.#rootCopied;
    for (;;) {
      const found = await super.stat(path, caller);
      const copying = this.#copying.get(path);
      if (!copying) return found && this.copiedRights.shown(found);
      await copying.catch(() => undefined);
    }
  }

  /** Which of the `wanted` rights a user has on what is at a path, by the ACLs of both layers. */
  async rightsAt(path: string, wanted: number, user: Caller): Promise<number | undefined> {
    const upper = await this.statUpper(path, user);
    if (upper)
      return this.copiedRights.rightsOf(upper, this.redirects.lowerPathOf(path), wanted, user);
    const lower = await this.#statLower(path, user);
    return lower && rightsIn(this.#copier.from, lower, wanted, user);
  }

  override async readDir(path: string, caller: Caller): Promise<string[]> {
    const names = new Set<string>();
    const lowerPath = this.redirects.lowerPathOf(path);
    if (lowerPath && (await this.#statLower(path, caller))?.type === 'directory') {
      for (const name of await this.#lower.readDir(lowerPath, caller)) names.add(name);
    }
    for (const [name, lower] of this.redirects.namesIn(path)) {
      if (lower === undefined) names.delete(name);
      else names.add(name);
    }
    const upper = (await this.statUpper(path, caller)) ? await super.readDir(path, caller) : [];
    return [...names, ...upper.filter((name) => !isDraft(name) || this.#copying.size === 0)];
  }

  /** A name that both layers have is listed twice, so the adapter asks `stat` about it. */
  override async readDirPage(
    path: string,
    cursor: string | undefined,
    caller: Caller,
  ): Promise<ViewPage> {
    if (cursor?.startsWith(UPPER_CURSOR))
      return this.#upperPage(path, cursor.slice(UPPER_CURSOR.length) || undefined, caller);
    const lowerPath = this.redirects.lowerPathOf(path);
    const hasLower = lowerPath && (await this.#statLower(path, caller))?.type === 'directory';
    const page = hasLower ? await this.#lower.readDirPage(lowerPath, cursor, caller) : undefined;
    const redirected = this.redirects.namesIn(path);
    const unchanged = (page?.entries ?? [])
      .filter(({ name }) => !redirected.has(name))
      .map((entry) => ({ ...entry, stat: entry.stat && { ...entry.stat, links: 1 } }));
    if (page?.next !== undefined) return { entries: unchanged, next: page.next };
    const moved = [...redirected].flatMap(([name, lower]) => (lower === undefined ? [] : { name }));
    return { entries: [...unchanged, ...moved], next: UPPER_CURSOR };
  }

  override async open(path: string, mode: OpenMode, caller: Caller): Promise<PathFile> {
    if (mode === 'write') await this.copyUp(path, caller);
    const lowerPath = mode === 'read' && (await this.#onlyLower(path, caller));
    return lowerPath ? this.#lower.open(lowerPath, mode, caller) : super.open(path, mode, caller);
  }

  override async readLink(path: string, caller: Caller): Promise<string> {
    const lowerPath = await this.#onlyLower(path, caller);
    return lowerPath ? this.#lower.readLink(lowerPath, caller) : super.readLink(path, caller);
  }

  override async remove(path: string, type: FileType, caller: Caller): Promise<void> {
    await this.copyUp(posix.dirname(path), caller);
    const hasLower = await this.#statLower(path, caller);
    const upper = await this.statUpper(path, caller);
    if (upper) {
      await super.remove(path, type, caller);
      this.copiedRights.noteRemoval(upper);
    } else await this.#touchParent(path, caller);
    if (!hasLower && !this.redirects.has(path)) return;
    this.redirects.hide(path);
    await this.#dropIfNeedless(path, caller);
  }

  /**
   * Renames without copying the object up: a redirect makes the lower object show at its new path.
   */
  override async rename(from: string, to: string, caller: Caller): Promise<void> {
    for (const path of [from, to]) await this.copyUp(posix.dirname(path), caller);
    const source = await this.statUpper(from, caller);
    const target = await this.statUpper(to, caller);
    const involvesLower =
      (await this.#statLower(from, caller)) ?? (await this.#statLower(to, caller));
    if (source) {
      await this.#sealCopies(from, caller);
      await super.rename(from, to, caller);
    } else {
      if (target) await super.remove(to, target.type, caller);
      for (const path of [from, to]) await this.#touchParent(path, caller);
    }
    if (target) this.copiedRights.noteRemoval(target);
    if (!involvesLower && source?.type !== 'directory') return;
    this.redirects.move(from, to);
    for (const path of [from, to]) await this.#dropIfNeedless(path, caller);
  }

  override async link(existing: string, path: string, caller: Caller): Promise<unknown> {
    for (const needed of [existing, posix.dirname(path)]) await this.copyUp(needed, caller);
    await this.#sealCopies(existing, caller);
    return super.link(existing, path, caller);
  }

  override async chmod(path: string, mode: number, caller: Caller): Promise<unknown> {
    if (!this.copiedRights.sealsCopies) return super.chmod(path, mode, caller);
    await this.copyUp(path, caller);
    const copy = await this.statUpper(path, caller);
    return copy && this.copiedRights.isSealed(copy)
      ? this.copiedRights.setSealedMode(copy, mode, caller)
      : super.chmod(path, mode, caller);
  }

  /** Gives the upper layer its own copy of an object, and of the directories above it. */
  async copyUp(path: string, caller: Caller): Promise<void> {
    if (await this.statUpper(path, caller)) return;
    await this.copyUp(posix.dirname(path), caller);
    // Only one copy runs in a directory at a time, because each restores the directory's mtime.
    let other = this.#copyingIn(posix.dirname(path));
    while (other) {
      await other.catch(() => undefined);
      other = this.#copyingIn(posix.dirname(path));
    }
    const copying = this.#copy(path, caller).finally(() => this.#copying.delete(path));
    this.#copying.set(path, copying);
    await copying;
  }

  /** Copies up an object and everything below it, and then hides the lower layer at that path. */
  async detach(path: string, caller: Caller): Promise<void> {
    await this.copyUp(path, caller);
    const names =
      (await this.stat(path, caller))?.type === 'directory' ? await this.readDir(path, caller) : [];
    for (const name of new Set(names)) await this.detach(joinPath(path, name), caller);
    this.redirects.hide(path);
  }

  protected override async create(path: string, kind: NodeKind, caller: Caller): Promise<Added> {
    await this.copyUp(posix.dirname(path), caller);
    return super.create(path, kind, caller);
  }

  protected override async set(
    path: string,
    changes: AttributeChanges,
    caller: Caller,
  ): Promise<unknown> {
    await this.copyUp(path, caller);
    return super.set(path, changes, caller);
  }

  async #upperPage(path: string, cursor: string | undefined, caller: Caller): Promise<ViewPage> {
    if (!(await this.statUpper(path, caller))) return { entries: [] };
    const wasCopying = this.#copying.size > 0;
    const page = await super.readDirPage(path, cursor, caller);
    // A copy that is not finished has the wrong attributes, and `stat` waits for it.
    const isCopying = wasCopying || this.#copying.size > 0;
    const entries = page.entries
      .filter(({ name }) => !isDraft(name) || !isCopying)
      .map(({ name, stat, error }) => {
        if (!stat || isCopying) return { name, error };
        const shown = this.copiedRights.shown(stat);
        return { name, stat: shown.type === 'directory' ? { ...shown, links: 1 } : shown };
      });
    return { entries, next: page.next && UPPER_CURSOR + page.next };
  }

  async #copy(path: string, caller: Caller): Promise<void> {
    if (await super.stat(path, caller)) return;
    const lowerPath = this.redirects.lowerPathOf(path);
    const source = await this.#statLower(path, caller);
    const directory = await lookUpPath({ volume: this.#upper, path: posix.dirname(path) }, caller);
    if (!lowerPath || !source || !directory) throw new FsError('ENOENT');
    const place = { directory, name: posix.basename(path) };
    await this.copiedRights.copy(source, lowerPath, lowerPath !== path, async (model) => {
      if (model.type !== 'directory') return this.#copier.replace(model, place);
      const copy = await this.#copier.create(model, place);
      await this.#copier.finish(model, copy);
      return copy;
    });
    if (this.#upper.capabilities.attributes)
      await this.#upper.setAttributes(directory, { mtime: directory.mtime }, caller);
  }

  /** Gives an empty upper root the attributes of the lower root, so the same users have access. */
  async #copyRoot(caller: Caller): Promise<void> {
    const source = await this.#lower.stat('/', caller);
    const root = await this.#upper.root(caller);
    if (!source || (await super.readDir('/', caller)).length > 0) return;
    await this.copiedRights.copy(source, '/', false, async (model) => {
      await this.#copier.finish(model, root);
      return root;
    });
  }

  /** Seals the copies at and below a path that need it, before they get another path. */
  async #sealCopies(path: string, caller: Caller): Promise<void> {
    const object = this.copiedRights.sealsCopies && (await this.statUpper(path, caller));
    if (!object) return;
    const lowerPath = this.redirects.lowerPathOf(path);
    await this.copiedRights.sealIfNeeded(object, lowerPath, caller);
    // A folder that is not at its lower path needs no walk: its copies were sealed on arrival.
    if (object.type !== 'directory' || lowerPath !== path) return;
    for (const name of await super.readDir(path, caller))
      await this.#sealCopies(joinPath(path, name), caller);
  }

  /** Drops a redirect that hides nothing. Otherwise every rename would leak a little memory. */
  async #dropIfNeedless(path: string, caller: Caller): Promise<void> {
    const hidden = this.redirects.hiddenAt(path);
    if (!hidden) return;
    // The remove or rename has already succeeded, so if this stat fails, just keep the redirect.
    if (hidden.lower && (await this.#lower.stat(hidden.lower, caller).catch(() => true))) return;
    const now = this.redirects.hiddenAt(path);
    if (now && now.lower === hidden.lower) this.redirects.forget(path);
  }

  #copyingIn(directory: string): Promise<unknown> | undefined {
    return [...this.#copying].find(([path]) => posix.dirname(path) === directory)?.[1];
  }

  async #statLower(path: string, caller: Caller): Promise<Attributes | undefined> {
    const lowerPath = this.redirects.lowerPathOf(path);
    return lowerPath === undefined ? undefined : this.#lower.stat(lowerPath, caller);
  }

  async #onlyLower(path: string, caller: Caller): Promise<string | undefined> {
    return (await this.statUpper(path, caller)) ? undefined : this.redirects.lowerPathOf(path);
  }

  #touchParent(path: string, caller: Caller): Promise<unknown> {
    return super.set(posix.dirname(path), { mtime: 'now' }, caller);
  }
}
