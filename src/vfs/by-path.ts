import type { AttributeChanges, Attributes, Device, FileType, Timestamp } from './attributes.js';
import { EXTRAS, type BackendExtras, type BuiltInBackend } from './backend-extras.js';
import { guessedSizes } from './client-calls.js';
import { FsError } from './error.js';
import { checkKind, requireDirectory } from './file-types.js';
import { identityOf } from './identity.js';
import { OpenFile } from './open-file.js';
import type { OpenMode, PathFile } from './path-backend.js';
import { entriesOf, PAGE_ENTRIES, splitPath } from './paths.js';
import type { Added, Caller, NodeKind, Place, Space, Volume } from './volume.js';

/** A page of a view. An entry has neither `stat` nor `error` if the adapter must ask for them. */
export interface ViewPage {
  readonly entries: readonly {
    readonly name: string;
    readonly stat?: Attributes | undefined;
    readonly error?: Error | undefined;
  }[];
  readonly next?: string | undefined;
}

/** A path inside a particular volume. */
export interface VolumePath {
  readonly volume: Volume;
  readonly path: string;
}

/**
 * Presents one or more volumes as a path-level back end, which is the reverse of the adapter.
 * Wrappers that rearrange paths build on this class. It never follows a symbolic link, so a path
 * cannot escape from the part of a volume that `route` maps it to.
 */
export class VolumesByPath implements BuiltInBackend {
  readonly [EXTRAS]: BackendExtras = {
    losses: () => this.#losses(),
    sync: (path, caller) => this.#sync(path, caller),
    mayFollowLinks: false,
    keyOf: (stat) => `${stat.id} ${(stat as Attributes).generation}`,
  };
  /** Each volume that has been opened for writing, with its `losses` before the first write. */
  readonly #written = new Map<Volume, number>();

  constructor(readonly route: (path: string) => VolumePath) {}

  async identify(path: string, caller: Caller): Promise<string> {
    const node = await this.stat(path, caller);
    if (!node) throw new FsError('ESTALE');
    return identityOf(
      this.route(path).volume,
      { ...node, id: BigInt.asUintN(64, node.id) },
      caller,
    );
  }

  async stat(path: string, caller: Caller): Promise<Attributes | undefined> {
    return lookUpPath(this.route(path), caller);
  }

  async readDir(path: string, caller: Caller): Promise<string[]> {
    const { volume, node } = await this.#existing(path, caller);
    const names: string[] = [];
    for await (const { name } of entriesOf(volume, node, caller)) names.push(name);
    return names;
  }

  /** Unlike `readDir`, this includes the names that the volume cannot show. */
  async readDirPage(path: string, cursor: string | undefined, caller: Caller): Promise<ViewPage> {
    const { volume, node } = await this.#existing(path, caller);
    const page = await volume.list(node, BigInt(cursor ?? 0), PAGE_ENTRIES, caller);
    const shown = page.entries.map(({ name, attributes, error }) => {
      if (error) return { name, error };
      const isGuess = guessedSizes.has(attributes);
      return { name, stat: isGuess ? { ...attributes, sizeUnknown: true } : attributes };
    });
    const skipped = (page.skippedNames ?? []).map((name) => ({ name }));
    const next = page.end ? undefined : page.entries.at(-1)?.cookie.toString();
    return { entries: [...shown, ...skipped], next };
  }

  async open(path: string, mode: OpenMode, caller: Caller): Promise<PathFile> {
    const { volume, node } =
      mode === 'create'
        ? {
            volume: this.route(path).volume,
            ...(await this.create(path, { type: 'file' }, caller)),
          }
        : await this.#existing(path, caller, mode !== 'read');
    if (mode !== 'read' && !this.#written.has(volume)) this.#written.set(volume, volume.losses);
    // The file does not check for lost writes itself. They reach the adapter through
    // `EXTRAS.losses`, which makes NFS clients send the writes again instead of failing.
    return new OpenFile(volume, node, mode !== 'read', caller, false);
  }

  async readLink(path: string, caller: Caller): Promise<string> {
    const { volume, node } = await this.#existing(path, caller);
    return volume.readLink(node, caller);
  }

  async remove(path: string, type: FileType, caller: Caller): Promise<unknown> {
    const { volume, place } = await this.#placeOf(path, caller);
    return volume.remove(place, type === 'directory', caller);
  }

  async rename(from: string, to: string, caller: Caller): Promise<unknown> {
    const source = await this.#placeOf(from, caller);
    const target = await this.#placeOf(to, caller);
    if (source.volume !== target.volume) throw new FsError('EXDEV');
    return source.volume.rename(source.place, target.place, caller);
  }

  async link(existing: string, path: string, caller: Caller): Promise<unknown> {
    const { volume, node } = await this.#existing(existing, caller);
    const target = await this.#placeOf(path, caller);
    if (volume !== target.volume) throw new FsError('EXDEV');
    if (!volume.capabilities.hardLinks) throw new FsError('ENOTSUP');
    return volume.link(node, target.place, caller);
  }

  mkdir(path: string, caller: Caller): Promise<unknown> {
    return this.create(path, { type: 'directory' }, caller);
  }

  symlink(target: string, path: string, caller: Caller): Promise<unknown> {
    return this.create(path, { type: 'symlink', target }, caller);
  }

  mknod(path: string, type: FileType, device: Device, caller: Caller): Promise<unknown> {
    return this.create(path, { type, device } as NodeKind, caller);
  }

  chmod(path: string, mode: number, caller: Caller): Promise<unknown> {
    return this.set(path, { mode }, caller);
  }

  chown(path: string, uid: number, gid: number, caller: Caller): Promise<unknown> {
    return this.set(path, { uid, gid }, caller);
  }

  utimes(path: string, atime: Timestamp, mtime: Timestamp, caller: Caller): Promise<unknown> {
    return this.set(path, { atime, mtime }, caller);
  }

  async space(caller: Caller): Promise<Space> {
    return this.route('/').volume.space(caller);
  }

  protected async create(path: string, kind: NodeKind, caller: Caller): Promise<Added> {
    const { volume, place } = await this.#placeOf(path, caller);
    checkKind(kind, volume.capabilities);
    const { uid, gid } = volume.capabilities.soleUser ?? caller;
    const mode = initialMode(kind.type);
    return volume.create(place, { ...kind, mode, uid, gid }, caller);
  }

  protected async set(path: string, changes: AttributeChanges, caller: Caller): Promise<unknown> {
    const { volume, node } = await this.#existing(path, caller, true);
    return volume.setAttributes(node, changes, caller);
  }

  #losses(): number {
    let losses = 0;
    for (const [volume, before] of this.#written) losses += volume.losses - before;
    return losses;
  }

  /**
   * Syncs the object at a path. The path may not exist, for example if an overlay has not copied
   * the file up. There is then nothing to sync.
   */
  async #sync(path: string, caller: Caller): Promise<void> {
    const route = this.route(path);
    if (!route.volume.capabilities.writable) return;
    // The change has been made by now, so one failed look-up must not turn it into an error.
    const lookUp = (): Promise<Attributes | undefined> => lookUpPath(route, caller);
    const node = await lookUp().catch(lookUp).catch(lookUp);
    if (node) await route.volume.sync(node, 'all', caller);
  }

  async #existing(
    path: string,
    caller: Caller,
    toChange = false,
  ): Promise<{ volume: Volume; node: Attributes }> {
    const route = this.route(path);
    const node = await lookUpPath(route, caller);
    if (!node) throw new FsError('ENOENT');
    if (toChange && !route.volume.capabilities.writable) throw new FsError('EROFS');
    return { volume: route.volume, node };
  }

  async #placeOf(path: string, caller: Caller): Promise<{ volume: Volume; place: Place }> {
    const route = this.route(path);
    const { volume } = route;
    const names = splitPath(route.path);
    const name = names.pop();
    if (!volume.capabilities.writable) throw new FsError('EROFS');
    if (name === undefined) throw new FsError('EACCES', 'a mount point');
    const directory = await lookUpPath({ volume, path: names.join('/') }, caller);
    if (!directory) throw new FsError('ENOENT');
    requireDirectory(directory);
    return { volume, place: { directory, name } };
  }
}

/** A new object is private to its owner until the adapter sets the mode that was asked for. */
function initialMode(type: FileType): number {
  if (type === 'symlink') return 0o777;
  return type === 'directory' ? 0o700 : 0o600;
}

/** Looks up a path without following symbolic links. Returns undefined if it does not exist. */
export async function lookUpPath(
  { volume, path }: VolumePath,
  caller: Caller,
): Promise<Attributes | undefined> {
  let node: Attributes | undefined = await volume.root(caller);
  for (const name of splitPath(path)) {
    node = node?.type === 'directory' ? await volume.lookup(node, name, caller) : undefined;
  }
  return node;
}
