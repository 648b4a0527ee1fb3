import { asOperation } from '../vfs/adapter/unsupported.js';
import type { Attributes } from '../vfs/attributes.js';
import { FsError } from '../vfs/error.js';
import { isSameNode, isSameState } from '../vfs/identity.js';
import type { Place } from '../vfs/volume.js';
import type { Cancellation } from './cancellation.js';
import type { ObjectCopier } from './copy-object.js';
import { haveSameContents } from './same-contents.js';

/** Copies the objects of a tree that are not directories, and preserves their hard links. */
export class LeafCopier {
  /** The first copy of each hard-linked file, by its id and generation in the source. */
  readonly #linked = new Map<string, Promise<Attributes | undefined>>();

  constructor(
    private readonly copier: ObjectCopier,
    private readonly cancellation: Cancellation,
  ) {}

  /** @param isFree True if nothing is expected at `place`, which saves a look-up. */
  async copy(from: Place, place: Place, isFree: boolean): Promise<void> {
    const { copier, cancellation } = this;
    const { to, caller } = copier;
    // The listing may be old by now, and the size that it gave may be only a guess.
    const source = await this.#lookAt(from);
    if (!isFree && (await cancellation.race(this.#isAlreadyAt(source, place)))) return;

    const isLinked = source.links > 1 && to.capabilities.hardLinks;
    const key = `${source.id} ${source.generation}`;
    const earlier = isLinked ? this.#linked.get(key) : undefined;
    const first = earlier && (await earlier);
    if (first) {
      await copier.publish(
        place,
        async (draft) => (await asOperation('link', () => to.link(first, draft, caller))).node,
      );
      return;
    }
    let version = source;
    const copied = copier.replace(source, place, async () => {
      version = await this.#lookAt(from);
      return version;
    });
    if (isLinked) {
      // If another file took this name meanwhile, the other names must not get its contents.
      const ifSameFile = (node: Attributes): Attributes | undefined =>
        isSameNode(version, source) ? node : undefined;
      this.#linked.set(
        key,
        copied.then(ifSameFile, () => undefined),
      );
    }
    await copied;
  }

  async #lookAt({ directory, name }: Place): Promise<Attributes> {
    const { from, caller } = this.copier;
    const source = await this.cancellation.race(from.lookup(directory, name, caller));
    if (!source) throw new FsError('ENOENT');
    if (source.type === 'directory') throw new FsError('EISDIR');
    return source;
  }

  /**
   * Whether the target seems to be the source itself, under another name. Replacing it would cost
   * it its hard links, its ACL and perhaps its owner. The contents decide, so a wrong guess is safe.
   */
  async #isAlreadyAt(source: Attributes, { directory, name }: Place): Promise<boolean> {
    const { from, to, caller } = this.copier;
    try {
      const old = await to.lookup(directory, name, caller);
      if (!old || !isSameState(source, old)) return false;
      const compared = ['type', 'mode', 'uid', 'gid', 'links'] as const;
      if (compared.some((field) => source[field] !== old[field])) return false;
      return await haveSameContents([from, source], [to, old], this.cancellation);
    } catch {
      // An old file that cannot be read may still be replaced.
      return false;
    }
  }
}
