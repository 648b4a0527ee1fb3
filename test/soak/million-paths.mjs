// Serves a made-up tree of a million files through the adapter.
import { serve } from 'nfskit';

const names = (prefix) => Array.from({ length: 1000 }, (_, index) => `${prefix}-${index}`);
const backend = {
  stat: (path) =>
    path.includes('file') ? { type: 'file', size: path.length } : { type: 'directory' },
  readDir: (path) => names(path === '/' ? 'folder' : 'a-file-name'),
  readFile: (path) => path,
};
console.log(`port ${(await serve(backend, { port: 0 })).port}`);
