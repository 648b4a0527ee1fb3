// tsx --tsconfig EMPTY.json record.ts RELEASED/dist/src/index.js > handles.json
//
// Prints the handles that a released nfskit gives out. Clients hold them across an upgrade, so add
// to handles.json, but never change a handle in it. EMPTY.json holds `{}`, because the project's
// tsconfig.json would lead the released code to today's generated code.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { NfsClient } from '../../../support/nfs-client.js';
import { FILES, FOLDERS, layoutsOf, plantFiles, type Library } from './layouts.js';

const library = (await import(resolve(process.argv[2]!))) as Library;
const handles: Record<string, Record<string, string>> = {};

for (const [name, layOut] of Object.entries(layoutsOf(library))) {
  const folder = mkdtempSync(join(tmpdir(), 'nfskit-'));
  plantFiles(folder);
  const { backend, top, close } = await layOut(folder, {});
  const server = await library.serve(backend, { port: 0, squash: 'none' });
  const client = NfsClient.to(server.port);
  const directory = await client.walk(await client.mount(), top);
  if (backend.volume.capabilities.writable) {
    // The second file at a path gets a handle that a new process would not choose.
    await client.lookup(directory, 'made-again');
    await client.remove(directory, 'made-again');
    await client.create(directory, 'made-again', {});
  }
  const byPath: Record<string, string> = {};
  for (const path of [...FOLDERS, ...FILES])
    byPath[path] = Buffer.from((await client.walk(directory, path)).data).toString('hex');
  handles[name] = byPath;

  client.transport.close?.();
  await server.close();
  await backend.close();
  await close?.();
  rmSync(folder, { recursive: true });
}
console.log(JSON.stringify(handles, undefined, 2));
