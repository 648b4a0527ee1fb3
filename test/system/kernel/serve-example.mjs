// serve-example.mjs PORT memfs | FOLDER: serves the library's adapters to the guests.
import * as fs from 'node:fs';
import { memfs } from 'memfs';
import { nodeFs, serve } from 'nfskit';

const [port, source] = process.argv.slice(2);
const backend = source === 'memfs' ? nodeFs(memfs().fs) : nodeFs(fs, { root: source });
await serve(backend, {
  port: Number(port),
  host: process.env.NFS_HOST,
  allow: ['192.0.2.0/24'],
  squash: 'none',
});
console.log('listening');
