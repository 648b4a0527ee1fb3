import type { VolumesByPath } from '../by-path.js';
import type { PathBackend } from '../path-backend.js';
import type { Capabilities, Volume } from '../volume.js';
import { rightsAlong, withRightsByPath } from './rights-by-path.js';
import { PathVolume } from './volume.js';

/**
 * Builds one volume from paths that are routed to other volumes. It declares a feature if any of
 * those volumes supports the feature.
 */
export function adaptRoutedPaths(
  paths: VolumesByPath,
  volumes: readonly Volume[],
  close: () => Promise<unknown>,
): PathVolume {
  const all = volumes.map(({ capabilities }) => capabilities);
  const any = (name: keyof Capabilities): boolean => all.some((capabilities) => capabilities[name]);
  const backend: PathBackend = Object.assign(paths, {
    volatile: all.every(({ volatile }) => volatile),
    soleUser: all.find(({ soleUser, writable }) => writable && soleUser)?.soleUser,
    timePrecisionNs: Math.max(1, ...all.map(({ timePrecisionNs }) => timePrecisionNs)),
    close,
  });
  return new PathVolume(
    backend,
    { maxOpenFiles: 1024, idleMs: 2000 },
    {
      declared: {
        writable: any('writable'),
        rename: any('rename'),
        shared: any('shared'),
        symlinks: any('symlinks'),
        hardLinks: any('hardLinks'),
        specialFiles: any('specialFiles'),
        attributes: any('attributes'),
      },
    },
  );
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
