import { execSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import * as fc from 'fast-check';
import { implement, serveRpc, tcpTransport, udpTransport } from 'nfskit/rpc';
import { expect, onTestFinished, test, vi } from 'vitest';
import { compileFiles, expectRoundTrips, typeCheck } from '../../support/compile.js';
import { hex, ROOT, tempFolder } from '../../support/files.js';
import { startRpcbind } from '../../support/lab.js';
import { sh, start } from '../../support/processes.js';

const fixture = (name: string) => join(import.meta.dirname, 'fixtures', name);
const CC = 'cc -w -I. -I/usr/include/tirpc';

/** C has no room for NUL in a string, or for a whole word in a char or a short. */
function fitForC(value: any, name = ''): any {
  if (typeof value === 'string') return value.replaceAll('\0', '0');
  if (typeof value === 'number') return name.startsWith('small_') ? value % 100 || 0 : value;
  if (Array.isArray(value)) return value.map((item) => fitForC(item, name));
  if (value?.constructor !== Object) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, field]) => [key, fitForC(field, key)]),
  );
}

test.each([join(ROOT, 'spec/nfs3.x'), fixture('awkward.x')])(
  "rpcgen's C decodes our bytes of %s, and encodes the same",
  async (spec) => {
    const [name, cwd] = [basename(spec, '.x'), tempFolder()];
    const { modules, arbitraries } = await compileFiles([spec]);
    const types = Object.keys(arbitraries[name]);
    writeFileSync(join(cwd, 'types.inc'), types.map((type) => `TYPE(${type})`).join('\n'));
    const lines = types.flatMap((type) =>
      fc
        .sample(arbitraries[name][type], 100)
        .map((value) => `${type} ${hex(modules[name][type].encode(fitForC(value)))}`),
    );
    writeFileSync(join(cwd, 'input'), `${lines.join('\n')}\n`);
    const script = `cp ${spec} .; rpcgen -h ${name}.x -o ${name}.h; rpcgen -c ${name}.x -o xdr.c
    ${CC} -DSPEC_HEADER='"${name}.h"' ${fixture('recode.c')} xdr.c -ltirpc -o recode; ./recode <input`;
    expect((await sh(script, { cwd })).split('\n').slice(0, -1)).toEqual(lines);
  },
);

async function greeter() {
  const cwd = tempFolder();
  const script = `cp ${fixture('greeter.x')} .; rpcgen -N greeter.x
    ${CC} ${fixture('greeter-server.c')} greeter_svc.c greeter_xdr.c -ltirpc -o server
    ${CC} ${fixture('greeter-client.c')} greeter_clnt.c greeter_xdr.c -ltirpc -o client`;
  await sh(script, { cwd });
  return { cwd, module: (await compileFiles([fixture('greeter.x')])).modules['greeter'] };
}

test("rpcgen's C client calls our server, found through our port mapper", async () => {
  const { cwd, module } = await greeter();
  const service = implement<any>(module.GREETER_V1_Descriptor, {
    GREET: (name: string, a: number, b: bigint, call: any) => ({
      text: `hello ${name}, uid ${call.credential.uid}`,
      sum: BigInt(a) + b,
    }),
    REVERSE: (bytes: Uint8Array) => bytes.toReversed(),
  });
  const server = await serveRpc([service], { udp: true, portmap: true });
  onTestFinished(() => server.close());
  expect(await sh('./client tcp 500001; ./client udp 5001', { cwd })).toBe(
    'hello C, uid 42 1099511627775 500001 7\nhello C, uid 42 1099511627775 5001 7\n',
  );
});

test.each([
  ["Debian's rpcbind", startRpcbind],
  [
    'our port mapper',
    () => serveRpc([], { portmap: true }).then((server) => onTestFinished(() => server.close())),
  ],
])("our client calls rpcgen's C server, found through %s", async (_name, startPortMapper) => {
  const { cwd, module } = await greeter();
  await startPortMapper();
  start(join(cwd, 'server'), []);
  for (const [transport, length] of [
    [tcpTransport, 500_001],
    [udpTransport, 5001],
  ] as const) {
    const client = new module.GREETER_V1_Client(transport({ credential: { uid: 42, gid: 42 } }));
    expect(await vi.waitFor(() => client.GREET('TS', -1, 2n ** 40n), 10_000)).toEqual({
      text: 'hello TS, uid 42',
      sum: 2n ** 40n - 1n,
    });
    const bytes = Uint8Array.from({ length }, (_, index) => index % 251);
    expect(hex(await client.REVERSE(bytes))).toBe(hex(bytes.toReversed()));
  }
});

test('every .x file that Debian installs compiles, passes strict tsc, and round-trips', async () => {
  const paths = execSync("find /usr/include -name '*.x'", { encoding: 'utf8' }).trim().split('\n');
  expect(paths.length).toBeGreaterThan(15);
  const { out, modules, arbitraries } = await compileFiles(paths);
  for (const name of Object.keys(modules)) expectRoundTrips(modules[name], arbitraries[name], 20);
  expect(await typeCheck(out)).toBe('');
});
