// What record.ts served with the released nfskit. Changing a name here makes the fixture useless.
import * as fs from 'node:fs';
import { dirname, join } from 'node:path';
import type * as nfskit from 'nfskit';

export type Library = typeof nfskit;

/** Each file holds its own path. */
export const FILES = [
  'file',
  'made-again',
  'café/Ünï 文件',
  'a/b/c/d/e/f/g/h/i/j/k/l/deep',
] as const;
export const FOLDERS = ['', 'café', 'a/b/c'] as const;

/** Puts the files in the subfolder `top`, which every layout serves. */
export function plantFiles(folder: string): void {
  for (const path of FILES) {
    fs.mkdirSync(dirname(join(folder, 'top', path)), { recursive: true });
    fs.writeFileSync(join(folder, 'top', path), path);
  }
}

/** A back end that transfers whole files, and has no ids, modes or renames. */
function wholeFiles(folder: string): nfskit.PathBackend {
  return {
    stat(path) {
      const stats = fs.statSync(folder + path);
      return stats.isFile() ? { type: 'file', size: stats.size } : { type: 'directory' };
    },
    readDir: (path) => fs.readdirSync(folder + path),
    readFile: (path) => fs.readFileSync(folder + path),
    writeFile: (path, data) => fs.writeFileSync(folder + path, data),
    remove: (path) => fs.rmSync(folder + path),
  };
}

interface Layout {
  /** Where the subfolder `top` is in the export. */
  readonly top: string;
  readonly backend: nfskit.FileSystem;
  /** Stops what the back end is connected to. */
  readonly close?: () => Promise<void>;
}

type Layouts = Record<
  string,
  (folder: string, options: nfskit.PathFsOptions) => Layout | Promise<Layout>
>;

/** Every way to serve a folder in which a handle depends only on a path. */
export function layoutsOf(library: Library): Layouts {
  const over =
    (wrap: (backend: nfskit.FileSystem) => nfskit.FileSystem, top = 'top'): Layouts[string] =>
    (folder, options) => ({ top, backend: wrap(library.pathFs(wholeFiles(folder), options)) });
  return {
    pathFs: over((backend) => backend),
    nodeFs: (root, options) => ({ top: 'top', backend: library.nodeFs(fs, { root, ...options }) }),
    cached: over((backend) => library.cached(backend)),
    readOnly: over(library.readOnly),
    caseInsensitive: over(library.caseInsensitive),
    unicodeNormalizing: over(library.unicodeNormalizing),
    macFilesAside: over(library.macFilesAside),
    subtree: over((backend) => library.subtree(backend, '/top'), ''),
    mountTable: over((backend) => library.mountTable({ '/x/y': backend }), 'x/y/top'),
    'subtree of hostFs': (folder) => ({
      top: '',
      backend: library.subtree(library.hostFs(folder), '/top'),
    }),
    connect: async (folder, options) => {
      const remote = await library.serve(library.hostFs(folder), { port: 0, squash: 'none' });
      const backend = await library.connect(`nfs://127.0.0.1:${remote.port}/`, options);
      return { top: 'top', backend, close: () => remote.close() };
    },
    'cached mountTable of a subtree and memoryFs': over(
      (backend) =>
        library.cached(
          library.mountTable({ '/': library.memoryFs(), '/x': library.subtree(backend, '/top') }),
        ),
      'x',
    ),
  };
}
