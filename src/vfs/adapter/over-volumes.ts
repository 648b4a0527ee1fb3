import type { Logger } from '../../support/logger.js';
import { lookUpPath, type VolumesByPath } from '../by-path.js';
import { allFinished, healthOf } from '../health.js';
import type { PathBackend } from '../path-backend.js';
import { servingUser } from '../serving-user.js';
import type { Capabilities, NodeRef, Volume, VolumeHealth } from '../volume.js';
import { rightsAlong, withRightsByPath } from './rights-by-path.js';
import { settlesWithin } from './staging/patience.js';
import { PathVolume } from './volume.js';

/** How long a view's own open files may hold up the staged files of its volumes. */
const OWN_FILES_MS = 1000;

/**
 * Builds one volume from paths that are routed to other volumes. It declares a feature if any of
 * those volumes supports the feature.
 * @param readVolumes Volumes that the view only reads, and whose features therefore do not count.
 */
export function adaptRoutedPaths(
  paths: VolumesByPath,
  volumes: readonly Volume[],
  close: () => Promise<unknown>,
  readVolumes: readonly Volume[] = [],
): PathVolume {
  const all = volumes.map(({ capabilities }) => capabilities);
  const any = (name: keyof Capabilities): boolean => all.some((capabilities) => capabilities[name]);
  const backend = Object.assign(paths, {
    volatile: all.every(({ volatile }) => volatile),
    soleUser: all.find(({ soleUser, writable }) => writable && soleUser)?.soleUser,
    timePrecisionNs: Math.max(1, ...all.map(({ timePrecisionNs }) => timePrecisionNs)),
  });
  return new RoutedVolume(backend, [...volumes, ...readVolumes], close, {
    writable: any('writable'),
    rename: any('rename'),
    shared: any('shared'),
    symlinks: any('symlinks'),
    hardLinks: any('hardLinks'),
    specialFiles: any('specialFiles'),
    attributes: any('attributes'),
    emulated: {
      rename: all.some(({ writable, emulated }) => writable && emulated?.rename),
      attributes: all.some(({ writable, emulated }) => writable && emulated?.attributes),
    },
  });
}

/**
 * Works like {@link adaptRoutedPaths}, for a view in which each path is only another way to reach a file
 * of those volumes. The view shares the file's locks and its ACL.
 */
export function viewOfVolumes(
  paths: VolumesByPath,
  volumes: readonly Volume[],
  close: () => Promise<unknown>,
): Volume {
  const view = adaptRoutedPaths(paths, volumes, close);
  if (volumes.some(({ rightsOf }) => rightsOf)) withRightsByPath(view, rightsAlong(paths));
  const identify: Volume['identify'] = async (node, caller) =>
    paths.identify(await view.pathOf(node, caller), caller);
  return Object.assign(view, { identify });
}

/** A view stages nothing itself, so whatever concerns staged files goes on to its volumes. */
class RoutedVolume extends PathVolume {
  readonly #paths: VolumesByPath;
  readonly #volumes: readonly Volume[];
  readonly #closeVolumes: () => Promise<unknown>;

  constructor(
    paths: VolumesByPath & PathBackend,
    volumes: readonly Volume[],
    closeVolumes: () => Promise<unknown>,
    declared: Partial<Capabilities>,
  ) {
    const retiredIds = volumes.find((volume) => volume.retiredIds)?.retiredIds?.forView();
    super(paths, { maxOpenFiles: 1024, idleMs: 2000 }, { declared, retiredIds });
    this.#paths = paths;
    this.#volumes = volumes;
    this.#closeVolumes = closeVolumes;
  }

  override reportHealth(): VolumeHealth {
    return healthOf(this.#volumes);
  }

  override attachLogger(logger: Logger): void {
    super.attachLogger(logger);
    for (const volume of this.#volumes) volume.attachLogger?.(logger);
  }

  override fileClosed(file: NodeRef): void {
    // If the hint is lost, the upload starts when the file is idle.
    if (this.reportHealth().staged) this.#passOnFileClosed(file).catch(() => undefined);
  }

  override flush(): Promise<void> {
    return this.#inTurn(super.flush(), () =>
      allFinished(this.#volumes, (volume) => volume.flush()),
    );
  }

  override close(): Promise<void> {
    return this.#inTurn(super.close(), this.#closeVolumes);
  }

  async #passOnFileClosed(file: NodeRef): Promise<void> {
    const route = this.#paths.route(await this.pathOf(file, servingUser()));
    const node = await lookUpPath(route, servingUser());
    if (node) route.volume.fileClosed?.(node);
  }

  /**
   * Closes the view's own files, and then turns to its volumes. A file whose read hangs must not
   * keep staged files from their upload, or a volume's deadline from starting.
   */
  async #inTurn(ownFiles: Promise<void>, finishVolumes: () => Promise<unknown>): Promise<void> {
    const isLate = !(await settlesWithin(ownFiles, OWN_FILES_MS));
    if (!isLate || !this.reportHealth().staged) await ownFiles.catch(() => undefined);
    await finishVolumes();
    await ownFiles;
  }
}
