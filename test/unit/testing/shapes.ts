// Small, correct back ends of each shape that the path-level contract allows.
import { posix } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { FsError, type PathBackend, type PathStat } from 'nfskit';

const PAGE_ENTRIES = 7;

export interface Shape {
  readonly contents: 'whole' | 'stream' | 'stream and ranges' | 'open';
  readonly folders?: boolean;
  readonly pages?: boolean;
  readonly versions?: boolean;
}

export function backendOf({ contents, folders, pages, versions }: Shape): PathBackend {
  const files = new Map<string, { data: Uint8Array; version: number }>();
  const directories = new Set(['/']);
  let changes = 0;

  const store = (path: string, data: Uint8Array) => files.set(path, { data, version: ++changes });
  const stat = (path: string): PathStat | undefined => {
    const file = files.get(path);
    if (!file) return directories.has(path) ? { type: 'directory' } : undefined;
    const versionToken = versions ? `v${file.version}` : undefined;
    return { type: 'file', size: file.data.length, mtime: new Date(file.version), versionToken };
  };
  const requireVersion = (path: string, expected: string | null | undefined) => {
    if (versions && expected !== undefined && expected !== (stat(path)?.versionToken ?? null))
      throw new FsError('ESTALE');
  };
  const bytesOf = (path: string, version?: string) => {
    if (!files.has(path)) throw new FsError('ENOENT');
    requireVersion(path, version);
    return files.get(path)!.data;
  };
  const resized = (path: string, size: number) =>
    Buffer.concat([bytesOf(path), Buffer.alloc(0)], size);
  const readDir = (folder: string) =>
    [...directories, ...files.keys()]
      .filter((path) => path !== '/' && posix.dirname(path) === folder)
      .map((path) => posix.basename(path))
      .sort();

  const backend: PathBackend = {
    stat,
    readDir,
    remove: (path) => files.delete(path) || directories.delete(path),
  };
  if (folders) backend.mkdir = (path) => directories.add(path);
  if (pages) {
    backend.readDirPage = (folder, cursor = '') => {
      const names = readDir(folder).filter((name) => name > cursor);
      const page = names.slice(0, PAGE_ENTRIES);
      return {
        entries: page.map((name) => ({ name, stat: stat(posix.join(folder, name)) })),
        next: names.length > page.length ? page.at(-1) : undefined,
      };
    };
  }
  if (contents === 'whole' || contents === 'stream')
    backend.readFile = (path, _caller, version) => bytesOf(path, version);
  else {
    backend.open = (path, mode, _caller, version) => {
      if (mode !== 'read' && contents !== 'open') throw new Error(`opened to ${mode}`);
      if (mode === 'create') store(path, new Uint8Array());
      return {
        read(into, offset) {
          const part = bytesOf(path, version).subarray(offset, offset + into.length);
          into.set(part);
          return part.length;
        },
        write(data, offset) {
          const bytes = resized(path, Math.max(bytesOf(path).length, offset + data.length));
          bytes.set(data, offset);
          store(path, bytes);
        },
        truncate: (size) => store(path, resized(path, size)),
      };
    };
  }
  if (contents === 'whole') {
    backend.writeFile = (path, data, _caller, expectedVersion) => {
      requireVersion(path, expectedVersion);
      store(path, data);
    };
  } else if (contents !== 'open') {
    backend.writeFileStream = async (path, { content, expectedVersion }) => {
      const data = await buffer(content);
      requireVersion(path, expectedVersion);
      store(path, data);
      return stat(path);
    };
  }
  return backend;
}
