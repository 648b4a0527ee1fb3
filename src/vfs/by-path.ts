import { EXTRAS, type BackendExtras, type BuiltInBackend } from './backend-extras.js';
import { FsError } from './error.js';
import { checkKind, requireDirectory } from './file-types.js';
import { identityOf } from './identity.js';
import { OpenFile } from './open-file.js';
import type { OpenMode, PathFile } from './path-backend.js';
import { entriesOf, splitPath } from './paths.js';
import type {
  AttributeChanges,
  Attributes,
  Caller,
  Device,
  FileType,
  NodeKind,
  Place,
  Space,
  Timestamp,
  Volume,
} from './volume.js';

/** A volume, and a path in it. */
export interface Route {
  readonly volume: Volume;
  readonly path: string;
}

/**
 * The adapter's opposite: volumes as a path-level back end, for wrappers that rearrange paths.
 * It follows no symbolic link, so no path leaves the part of a volume that it is routed to.
 */
export class ByPath implements BuiltInBackend {
  readonly [EXTRAS]: BackendExtras = {
    losses: () => this.#losses(),
    sync: (path, caller) => this.#sync(path, caller),
    mayFollowLinks: false,
    keyOf: (stat) => `${stat.id} ${(stat as Attributes).generation}`,
  };
  /** Each volume that has been written to, with its count of losses before the first write. */
  readonly #written = new Map<Volume, number>();

  constructor(readonly route: (path: string) => Route) {}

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
    return find(this.route(path), caller);
  }

  async readDir(path: string, caller: Caller): Promise<string[]> {
    const { volume, node } = await this.#existing(path, caller);
    const names: string[] = [];
    for await (const { name } of entriesOf(volume, node, caller)) names.push(name);
    return names;
  }

  async open(path: string, mode: OpenMode, caller: Caller): Promise<PathFile> {
    if (mode === 'create') await this.create(path, { type: 'file' }, caller);
    const { volume, node } = await this.#existing(path, caller, mode !== 'read');
    if (mode !== 'read' && !this.#written.has(volume)) this.#written.set(volume, volume.losses);
    // A loss changes the adapter's count, so that NFS clients write again instead of failing.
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
    const [source, target] = [await this.#placeOf(from, caller), await this.#placeOf(to, caller)];
    if (source.volume !== target.volume) throw new FsError('EXDEV');
    return source.volume.rename(source.place, target.place, caller);
  }

  async link(existing: string, path: string, caller: Caller): Promise<unknown> {
    const [{ volume, node }, target] = [
      await this.#existing(existing, caller),
      await this.#placeOf(path, caller),
    ];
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

  protected async create(path: string, kind: NodeKind, caller: Caller): Promise<unknown> {
    const { volume, place } = await this.#placeOf(path, caller);
    checkKind(kind, volume.capabilities);
    const { uid, gid } = volume.capabilities.soleUser ?? caller;
    const mode = kind.type === 'symlink' ? 0o777 : kind.type === 'directory' ? 0o700 : 0o600;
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

  /** A path that leads to nothing, such as one that an overlay has not copied up, has no changes. */
  async #sync(path: string, caller: Caller): Promise<void> {
    const route = this.route(path);
    const node = route.volume.capabilities.writable && (await find(route, caller));
    if (node) await route.volume.sync(node, 'all', caller);
  }

  async #existing(
    path: string,
    caller: Caller,
    toChange = false,
  ): Promise<{ volume: Volume; node: Attributes }> {
    const route = this.route(path);
    const node = await find(route, caller);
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
    const directory = await find({ volume, path: names.join('/') }, caller);
    if (!directory) throw new FsError('ENOENT');
    requireDirectory(directory);
    return { volume, place: { directory, name } };
  }
}

/** The object at a path that leads through directories alone. */
export async function find(
  { volume, path }: Route,
  caller: Caller,
): Promise<Attributes | undefined> {
  let node: Attributes | undefined = await volume.root(caller);
  for (const name of splitPath(path)) {
    node = node?.type === 'directory' ? await volume.lookup(node, name, caller) : undefined;
  }
  return node;
}
