import { once } from 'node:events';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { Command } from 'commander';
import { memoryFs } from 'nfskit';
import { expect, test } from 'vitest';
import { addServeCommand } from '../../../src/cli/serve/command.js';
import { readConfig } from '../../../src/cli/serve/config.js';
import { LIMIT_NAMES } from '../../../src/cli/serve/options.js';
import { ROOT, tempFolder } from '../../support/files.js';
import { fileIn } from '../../support/markdown.js';
import { NfsClient, statusOf } from '../../support/nfs-client.js';
import { startServe } from '../../support/processes.js';
import { served } from '../../support/servers.js';

function configOf(content: string | Buffer, folder = tempFolder()) {
  writeFileSync(join(folder, 'nfskit.json'), content);
  return join(folder, 'nfskit.json');
}

test('the schema has every flag and every limit, and each limit is in the manual', () => {
  const { properties } = JSON.parse(readFileSync(join(ROOT, 'config.schema.json'), 'utf8'));
  const program = new Command();
  addServeCommand(program);
  const flags = new Set(
    program.commands[0]!.options.map((option) =>
      option.attributeName().replace(/^limit$/, 'limits'),
    ),
  );
  expect([...Object.keys(properties), 'config'].sort()).toEqual(
    [...flags, '$schema', 'exports'].sort(),
  );
  expect(Object.keys(properties.limits.properties)).toEqual(LIMIT_NAMES);
  const manual = readFileSync(join(ROOT, 'docs/reliability.md'), 'utf8');
  expect(LIMIT_NAMES.filter((name) => !manual.includes(`\`${name}\``))).toEqual([]);
});

test('a byte-order mark, UTF-16, CRLF, comments and trailing commas change nothing', () => {
  const folder = tempFolder();
  const text = '{ // note\r\n "port": 7, /* more */ "exports": { "/é": "sqlite:é.db", }, }\r\n';
  const utf16 = Buffer.from(`\ufeff${text}`, 'utf16le');
  for (const content of [text, `\ufeff${text}`, utf16, Buffer.from(utf16).swap16()])
    expect(readConfig(configOf(content, folder))).toEqual({
      port: 7,
      exports: [{ name: '/é', source: `sqlite:${folder}/é.db` }],
    });
});

test.each([
  ['{ "readonly": true }', "there is no key readonly; did you mean 'readOnly'?"],
  [
    '{ "exports": { "/a": { "source": "x", "alow": [] } } }',
    "there is no key exports./a.alow; did you mean 'allow'?",
  ],
  ['{ "limits": { "maxConections": 1 } }', "did you mean 'maxConnections'?"],
  ['{ "port": "80" }', 'port must be integer'],
  [
    '{ "squash": "rot" }',
    "squash must be one of remote-root, root, all, none; did you mean 'root'?",
  ],
  ['{ "exports": { "a": "memory:" } }', 'write /a'],
  ['{ "port": 1,\n"port": 2 }', 'line 2: port is given twice'],
  ['{\n"port" 1 }', 'line 2: colon expected'],
  ['[]', 'the whole must be object'],
  ['', 'line 1: value expected'],
])('%j is refused: %s', (text, message) => {
  expect(() => readConfig(configOf(text))).toThrow(message);
});

test("the manual's file is served, flags win, and SIGHUP takes a good file but not a bad one", async () => {
  const folder = tempFolder();
  const example = fileIn('docs/serving.md', 'nfskit.json');
  mkdirSync(join(folder, 'photos'));
  const config = configOf(example, folder);
  const server = await startServe(['--config', config, '--metrics', '0', '--access-log']);
  let disconnects = 0;
  const client = NfsClient.to(server.port, { onDisconnect: () => disconnects++ });
  const photos = await client.mount('/photos');
  const scratch = await client.mount('/scratch');
  const file = await client.createWith(scratch, 'f', 'kept');
  expect(await statusOf(client.create(photos, 'f'))).toBe('ROFS');
  const reload = (text: string, outcome: RegExp) => (
    configOf(text, folder),
    server.child.kill('SIGHUP'),
    server.waitFor(outcome)
  );

  await reload('{ "exports": { "/gone": "no-such-folder" } }', /stay in force.*no such folder/);
  await reload(example.replace('{', '{ "portmap": true,'), /stay in force: portmap cannot change/);
  expect(await statusOf(client.getattr(photos))).toBe('OK');
  await reload(example.replace('"/photos"', '"/pictures"'), /reloaded/);
  expect([
    await statusOf(client.getattr(photos)),
    await statusOf(client.mount('/pictures')),
    await client.text(file),
  ]).toEqual(['STALE', 'OK', 'kept']);

  expect(disconnects).toBe(0);
  const { status, stderr } = await server.stop();
  const logged = stderr
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect([status, logged]).toEqual([
    0,
    expect.arrayContaining([
      expect.objectContaining({
        level: 'info',
        procedure: 'NFSPROC3_CREATE',
        status: 'NFS3ERR_ROFS',
      }),
    ]),
  ]);
});

test('a listening socket is taken from the caller', async () => {
  const socket = createServer().listen(0, '127.0.0.1');
  await once(socket, 'listening');
  const { port } = socket.address() as { port: number };
  const { server, client, root } = await served(memoryFs(), { socket });
  expect([server.port, await statusOf(client.getattr(root))]).toEqual([port, 'OK']);
});
