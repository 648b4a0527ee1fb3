import { memoryFs } from '../../backends/memory/index.js';
import { OptionError } from '../../support/errors.js';
import { applyDiff, diff, type Difference } from '../../tools/diff.js';
import { toFileSystem, type Backend } from '../../vfs/adapter/index.js';
import { overVolumes } from '../../vfs/adapter/over-volumes.js';
import { withRightsByPath } from '../../vfs/adapter/rights-by-path.js';
import { FileSystem } from '../../vfs/file-system.js';
import { servingUser } from '../../vfs/serving-user.js';
import { readOnly } from '../read-only.js';
import { Layers } from './layers.js';

/** A back end that shows through, under changes that are kept apart from it. */
export class OverlayFs extends FileSystem {
  readonly #lower: FileSystem;
  readonly #layers: Layers;

  /** @internal */
  constructor(lower: FileSystem, upper: FileSystem) {
    const layers = new Layers(readOnly(lower).volume, upper.volume);
    const view = overVolumes(layers, [upper.volume], () =>
      Promise.all([lower.close(), upper.close()]),
    );
    if (lower.volume.rightsOf ?? upper.volume.rightsOf)
      withRightsByPath(view, layers.rightsAt.bind(layers));
    super(view);
    this.#lower = lower;
    this.#layers = layers;
  }

  /** How the view differs from the lower back end, modes included. */
  async changes(): Promise<Difference[]> {
    const layers = this.#layers;
    const filter = async (path: string): Promise<boolean> =>
      layers.redirects.lowerPathOf(path) !== path ||
      (await layers.statUpper(path, servingUser())) !== undefined;
    return diff(this.#lower, this, { modes: true, filter });
  }

  /** Makes those changes in the lower back end. The view stays as it is. */
  async apply(): Promise<void> {
    // What was moved is read from its old place, which is about to be removed.
    for (const path of [...this.#layers.redirects.moved()])
      await this.#layers.detach(path, servingUser());
    await this.volume.flush();
    await applyDiff(this.#lower, this, await this.changes());
    this.#layers.copiedRights.forgetCopies();
  }
}

/**
 * Lays `upper` over `lower`, which is never written, except by `apply`. Removals and renames of
 * what is in `lower` are remembered in memory, whatever `upper` is. Default: an empty `memoryFs()`.
 */
export function overlayFs(lower: Backend, upper: Backend = memoryFs()): OverlayFs {
  const top = toFileSystem(upper);
  if (!top.volume.capabilities.writable)
    throw new OptionError('the upper layer of an overlay must be writable');
  return new OverlayFs(toFileSystem(lower), top);
}
