// Decides which files of the old version's folder stand for the files that were named.
import { existsSync, readdirSync } from 'node:fs';
import { dirname, join, resolve, sep } from 'node:path';

export interface OldFiles {
  /** The old versions of the named files. */
  readonly named: string[];
  /** The files that the new version no longer has under their path. */
  readonly gone: string[];
  /** The files that still exist but were not named, each with the path of its new version. */
  readonly skipped: Map<string, string>;
  /** The folders of the new version for which the old folder may stand. */
  readonly roots: string[];
}

export function sortOldFiles(paths: readonly string[], folder: string): OldFiles {
  const newFolders = paths.map((path) => dirname(resolve(path)));
  const specs = specsIn(folder, newFolders);
  const named = new Set<string>();
  const roots = new Set<string>();
  for (const path of paths.map((given) => resolve(given))) {
    // Of a.x and v/a.x, the longer path is the better match for new/v/a.x.
    const [match] = specs
      .filter((spec) => path.endsWith(sep + spec))
      .sort((a, b) => b.length - a.length);
    if (match) named.add(match);
    roots.add(match ? resolve(path.slice(0, -match.length)) : dirname(path));
  }

  const gone: string[] = [];
  const skipped = new Map<string, string>();
  for (const spec of specs.filter((other) => !named.has(other))) {
    const current = [...roots].map((root) => join(root, spec)).find((path) => existsSync(path));
    if (current) skipped.set(join(folder, spec), current);
    else gone.push(join(folder, spec));
  }
  return { named: [...named].map((spec) => join(folder, spec)), gone, skipped, roots: [...roots] };
}

/** The relative paths of the .x files in a folder and its subfolders, other than the new files'. */
function specsIn(folder: string, newFolders: readonly string[]): string[] {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    const { name } = entry;
    if (!entry.isDirectory()) return /\.x$/i.test(name) ? [name] : [];
    const path = resolve(folder, name);
    if (name.startsWith('.') || name === 'node_modules' || newFolders.includes(path)) return [];
    return specsIn(path, newFolders).map((spec) => join(name, spec));
  });
}
