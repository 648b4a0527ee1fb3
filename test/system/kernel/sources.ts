import { join } from 'node:path';
import { startGanesha, startRpcbind } from '../../support/lab.js';
import { start } from '../../support/processes.js';

export async function serveAdapter(source: string) {
  const server = start(process.execPath, [
    join(import.meta.dirname, 'serve-example.mjs'),
    '2049',
    source,
  ]);
  await server.waitFor(/listening/);
  return { ...server, port: 2049 };
}

export async function onGanesha(folder: string) {
  await startRpcbind();
  await startGanesha(folder);
  return `nfs://127.0.0.1${folder}`;
}
