import { memoryFs } from '../../backends/memory/index.js';
import { OptionError } from '../../support/errors.js';
import { applyDiff, diff, type Difference } from '../../tools/diff.js';
import { toFileSystem, type Backend } from '../../vfs/adapter/index.js';
import { adaptRoutedPaths } from '../../vfs/adapter/over-volumes.js';
import { withRightsByPath } from '../../vfs/adapter/rights-by-path.js';
import { FileSystem } from '../../vfs/file-system.js';
import { allFinished } from '../../vfs/health.js';
import { servingUser } from '../../vfs/serving-user.js';
import { readOnly } from '../read-only.js';
import { Layers } from './layers.js';

/**
 * A copy-on-write view of a lower back end, whose changes go to an upper one. See {@link
 * overlayFs}.
 */
export class OverlayFs extends FileSystem {
  readonly #lower: FileSystem;
  readonly #layers: Layers;

  /** @internal */
  constructor(lower: FileSystem, upper: FileSystem) {
    const layers = new Layers(readOnly(lower).volume, upper.volume);
    const close = (): Promise<void> =>
      allFinished([lower.volume, upper.volume], (volume) => volume.close());
    const view = adaptRoutedPaths(layers, [upper.volume], close, [lower.volume]);
    if (lower.volume.rightsOf ?? upper.volume.rightsOf)
      withRightsByPath(view, layers.rightsAt.bind(layers));
    super(view);
    this.#lower = lower;
    this.#layers = layers;
  }

  /** Lists the differences between the overlay and the lower back end, including changed modes. */
  async changes(): Promise<Difference[]> {
    const layers = this.#layers;
    const filter = async (path: string): Promise<boolean> =>
      layers.redirects.lowerPathOf(path) !== path ||
      (await layers.statUpper(path, servingUser())) !== undefined;
    return diff(this.#lower, this, { modes: true, filter });
  }

  /**
   * Writes the overlay's changes to the lower back end. The overlay's own contents stay the same.
   */
  async apply(): Promise<void> {
    // A renamed object is still read from its old lower path, which is about to be removed. So copy
    // it to the upper layer first.
    for (const path of [...this.#layers.redirects.moved()])
      await this.#layers.detach(path, servingUser());
    await this.volume.flush();
    await applyDiff(this.#lower, this, await this.changes());
    this.#layers.copiedRights.forgetCopies();
  }
}

/**
 * Creates a copy-on-write view of `lower`. Every change goes to `upper`, and only {@link
 * OverlayFs.apply} writes to `lower`. Removals and renames of objects in `lower` are recorded only
 * in memory, even if `upper` is persistent.
 * @param upper A writable back end. Default: an empty `memoryFs()`.
 */
export function overlayFs(lower: Backend, upper: Backend = memoryFs()): OverlayFs {
  const top = toFileSystem(upper);
  if (!top.volume.capabilities.writable)
    throw new OptionError('the upper layer of an overlay must be writable');
  return new OverlayFs(toFileSystem(lower), top);
}
