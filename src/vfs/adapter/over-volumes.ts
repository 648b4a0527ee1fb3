import type { ByPath } from '../by-path.js';
import type { PathBackend } from '../path-backend.js';
import type { Capabilities, Volume } from '../volume.js';
import { rightsAlong, withRightsByPath } from './rights-by-path.js';
import { PathVolume } from './volume.js';

/** The adapter over paths that lead to volumes. It can do what any of those can. */
export function overVolumes(
  paths: ByPath,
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
      writable: any('writable'),
      rename: any('rename'),
      shared: any('shared'),
      symlinks: any('symlinks'),
      hardLinks: any('hardLinks'),
      specialFiles: any('specialFiles'),
      attributes: any('attributes'),
    },
  );
}

/** The same, where each path is just another way to a file of those volumes, and shares its locks. */
export function viewOfVolumes(...[paths, volumes, close]: Parameters<typeof overVolumes>): Volume {
  const view = overVolumes(paths, volumes, close);
  if (volumes.some(({ rightsOf }) => rightsOf)) withRightsByPath(view, rightsAlong(paths));
  const identify: Volume['identify'] = async (node, caller) =>
    paths.identify(await view.pathOf(node, caller), caller);
  return Object.assign(view, { identify });
}
