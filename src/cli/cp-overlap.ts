import { existsSync, realpathSync, statSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { OptionError } from '../support/errors.js';
import { redact } from '../support/urls.js';
import { normalizePath, joinPath } from '../vfs/paths.js';
import { isFolder } from './open-source.js';

/**
 * Refuses a target that the arguments alone show to be the source, or inside it. This runs before
 * the target is created. `copy` itself finds the cases that cannot be seen from here.
 */
export function requireTargetOutside(from: string, to: string): void {
  const source = locationOf(from);
  const target = locationOf(to);
  const isInside =
    source.whole === undefined && target.whole === undefined
      ? isInsideFolder(target.path, source.path)
      : source.whole === target.whole &&
        source.whole !== 'memory:' &&
        joinPath(target.path, '').startsWith(joinPath(source.path, ''));
  if (!isInside) return;
  const [shownTo, shownFrom] = [to, from].map((each) => (isFolder(each) ? each : redact(each)));
  throw new OptionError(`'${shownTo}' is inside '${shownFrom}'; choose a target outside it`);
}

/** A path in the back end that `whole` names, or on this machine if `whole` is undefined. */
interface Location {
  readonly whole?: string;
  readonly path: string;
}

function locationOf(source: string): Location {
  if (isFolder(source)) return { path: source };
  const [, scheme = '', rest = '', below = '/'] = /^([^:]+):(.*?)(?:#(\/.*))?$/s.exec(source) ?? [];
  const kind = scheme.toLowerCase();
  const path = normalizePath(below);
  if (kind === 'overlay') return { path: join(realPath(rest), path) };
  return { whole: `${kind}:${kind === 'sqlite' ? realPath(rest) : rest}`, path };
}

/** Compares inodes, because a bind mount gives one folder two real paths. */
function isInsideFolder(path: string, folder: string): boolean {
  if (!existsSync(folder)) return false;
  const top = statSync(folder, { bigint: true });
  let existing = path;
  while (!existsSync(existing) && dirname(existing) !== existing) existing = dirname(existing);
  // Below the part that exists, `..` may lead out of it again.
  const start = realPath(join(realPath(existing), relative(existing, path)));
  for (let above = start; ; above = dirname(above)) {
    const stats = existsSync(above) ? statSync(above, { bigint: true }) : undefined;
    if (stats?.dev === top.dev && stats.ino === top.ino) return true;
    if (dirname(above) === above) return false;
  }
}

function realPath(path: string): string {
  return existsSync(path) ? realpathSync.native(path) : resolve(path);
}
