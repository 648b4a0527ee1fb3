import { Command } from 'commander';
import { memoryFs, mount, serve } from 'nfskit';
import { serveRpc } from 'nfskit/rpc';
import { expect, onTestFinished, test, vi } from 'vitest';
import { addServeCommand } from '../../../src/cli/serve/command.js';
import { SERVE_NAMES } from '../../../src/server/read-options.js';
import { NfsClient, statusOf } from '../../support/nfs-client.js';
import { startServe } from '../../support/processes.js';
import { served } from '../../support/servers.js';

function processWarnings() {
  const spy = vi.spyOn(process, 'emitWarning').mockImplementation(() => {});
  onTestFinished(() => spy.mockRestore());
  return () => spy.mock.calls.map(([warning]) => warning);
}

test.each<[any, string]>([
  [{ readonly: true }, "'readonly' is not an option of the server; did you mean 'readOnly'?"],
  [{ read_only: true }, "'readOnly'"],
  [{ 'read-only': true }, "'readOnly'"],
  [{ readOnyl: true }, "'readOnly'"],
  [{ authorise: () => false }, "'authorize'"],
  [{ alow: [] }, "'allow'"],
  [{ allowed: [] }, "'allow'"],
  [{ prot: 1 }, "'port'"],
  [{ TLS: {} }, "'tls'"],
  [{ tlsCert: 'file' }, 'write tls: { cert, key }'],
  [{ tls_crt: 'file' }, 'write tls: { cert, key }'],
  [{ cert: '' }, 'write tls: { cert, key }'],
  [{ requireTLS: true }, "'tlsRequired'"],
  [{ isReadonly: true }, "'readOnly'"],
  [{ cacheTtl: 1 }, 'cached(fs, { ttlMs })'],
  [{ limit: {} }, "'limits'"],
  [{ limits: { maxConections: 1 } }, "'maxConnections'"],
  [{ limits: { maxCallsPerSecondPerAdress: 1 } }, "'maxCallsPerSecondPerAddress'"],
  [{ tls: { CA: '' } }, "'CA' is not an option of tls; did you mean 'ca'?"],
  [{ tls: { required: true } }, "'tlsRequired'"],
  [{ metrics: { Port: 0 } }, "'port'"],
  [{ authorize: false }, 'authorize must be a function, not false'],
  [{ authorize: null }, 'authorize must be a function, not null'],
  [{ allow: '192.0.2.7' }, 'allow must be an array of strings'],
  [{ allow: [7] }, 'allow must be an array of strings'],
  [{ insecure: 'false' }, "insecure must be true or false, not the string 'false'"],
  [{ tls: true }, 'tls must be an object'],
])('serve, reload and mount refuse %j: %s', async (wrong, message) => {
  const fs = memoryFs();
  const options = { port: 0, ...wrong };
  await expect(serve(fs, options)).rejects.toThrow(message);
  await expect((await served(fs)).server.reload(fs, options)).rejects.toThrow(message);
  await expect(mount(fs, '/no/such/folder', options)).rejects.toThrow(message);
});

test("every flag's name is an option, or is refused", async () => {
  const program = new Command();
  addServeCommand(program);
  const known: readonly string[] = SERVE_NAMES.known;
  const flags = program.commands[0]!.options.map((option) => option.attributeName());
  for (const name of flags.filter((flag) => !known.includes(flag)))
    await expect(serve(memoryFs(), { port: 0, [name]: 1 })).rejects.toThrow(`'${name}' is not`);
});

test.each<[any, string]>([
  [{ readonly: true }, "'readonly' is not an option of an export; did you mean 'readOnly'?"],
  [{ authorize: () => false }, "give 'authorize' in the options of the whole server"],
  [{ authorise: () => false }, "give 'authorize' in the options of the whole server"],
  [{ cacheTtl: 1 }, 'cached('],
  [{ allow: '192.0.2.7' }, 'allow must be an array of strings'],
  [{ name: undefined }, 'an export needs a name'],
])('an export with %j is refused: %s', async (wrong, message) => {
  const exports = [{ name: '/', fs: memoryFs(), ...wrong }];
  await expect(serve(exports, { port: 0 })).rejects.toThrow(message);
});

test.each<[any, string]>([
  [{ alow: () => false }, "'alow' is not an option of serveRpc; did you mean 'allow'?"],
  [{ tlsKey: 'file' }, 'write tls: { cert, key }'],
  [{ tlsRequired: true }, "'admit'"],
  [{ tls: { tlsCa: '' } }, "'ca'"],
  [{ limits: { maxrecordbytes: 1 } }, "'maxRecordBytes'"],
  [{ allow: ['192.0.2.7'] }, 'allow must be a function, not an array'],
])('serveRpc refuses %j: %s', async (wrong, message) => {
  await expect(serveRpc([], wrong)).rejects.toThrow(message);
});

test('an unrelated key gets one warning, however short, and an undefined one gets none', async () => {
  const warnings = processWarnings();
  const keys = 'id ttl url uid sort post cost async links blocks bucket context server'.split(' ');
  const options = {
    port: 0,
    readonly: undefined,
    ...Object.fromEntries(keys.map((key) => [key, 1])),
  };
  const exports = ['/a', '/b'].map((name) => ({ name, fs: memoryFs(), label: name }));
  const { server } = await served(exports, options);
  await server.reload(exports, options);
  expect(warnings()).toEqual([
    ...keys.map((key) => `'${key}' is not an option of the server, and is ignored`),
    "'label' is not an option of an export, and is ignored",
  ]);
});

test('the warning goes to the logger if there is one', async () => {
  const warnings = processWarnings();
  const logger = { debug() {}, info() {}, warn: vi.fn(), error() {} };
  await served(memoryFs(), { logger, limits: { colour: 1 } as any });
  await (await serveRpc([], { colour: 1 } as any)).close();
  expect([logger.warn.mock.calls, warnings()]).toEqual([
    [[{}, "'colour' is not a limit of the server, and is ignored"]],
    ["'colour' is not an option of serveRpc, and is ignored"],
  ]);
});

test('options that an object inherits still count', async () => {
  class Options {
    port = 0;
    get readOnly() {
      return true;
    }
  }
  const fs = memoryFs();
  const { server, client, root } = await served(fs);
  await server.reload(fs, new Options());
  expect(await statusOf(client.create(root, 'f'))).toBe('ROFS');
});

test("the command line's own settings cause no warning", async () => {
  const flags = '--cache-ttl 1 --thread-pool --log-level warn --read-only --limit maxOpenFiles=9';
  const server = await startServe(['memory:', ...flags.split(' ')]);
  const client = NfsClient.to(server.port);
  expect(await statusOf(client.create(await client.mount(), 'f'))).toBe('ROFS');
  expect(await server.stop()).toMatchObject({ status: 0, stderr: '' });
});
