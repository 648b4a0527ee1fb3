// The manual's back end, compiled as the page says and run against the page's mock.
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { connect, memoryFs } from 'nfskit';
import { conformanceTests } from 'nfskit/testing';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { ROOT, tempFolder } from '../support/files.js';
import { blocksOf } from '../support/markdown.js';
import { nfskit, run, start } from '../support/processes.js';

const PAGE = 'docs/write-a-back-end.md';
const project = mkdtempSync(join(tmpdir(), 'nfskit-back-end-'));
const built = (name: string) => join(project, 'dist', name);

beforeAll(() => {
  for (const { file, code } of blocksOf(PAGE)) if (file) writeFileSync(join(project, file), code);
  writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
  mkdirSync(join(project, 'node_modules'));
  symlinkSync(ROOT, join(project, 'node_modules/nfskit'));
  symlinkSync(join(ROOT, 'node_modules/@types'), join(project, 'node_modules/@types'));
  execFileSync(join(ROOT, 'node_modules/.bin/tsc'), { cwd: project, stdio: 'inherit' });
});
afterAll(() => rmSync(project, { recursive: true }));

async function startMock() {
  const mock = start(process.execPath, [built('mock-api.js')], {
    env: { ...process.env, API_PORT: '0' },
  });
  const [, url] = await mock.waitFor(/(http:\S+)\n/);
  const call = (route: string, path: string) =>
    fetch(`${url}/${route}?${new URLSearchParams({ path })}`);
  const contentOf = async (path: string) =>
    Buffer.from(await (await call('content', path)).arrayBuffer());
  return { env: { ...process.env, API_URL: url }, call, contentOf };
}

async function startDrive(program: string, env: NodeJS.ProcessEnv, cwd = tempFolder()) {
  const server = start(process.execPath, [built(program)], { env, cwd });
  const [, url] = await server.waitFor(/(nfs:\S+)\n/);
  return { ...server, url: url! };
}

function runWithDrive(script: string, env: NodeJS.ProcessEnv) {
  const imports = `import { pathFs } from 'nfskit'; import { drive } from './dist/drive.js';`;
  return run(process.execPath, ['--input-type=module', '-e', imports + script], {
    env,
    cwd: project,
  });
}

test.each(['first.js', 'serve-drive.js'])(
  '%s lists every page and serves a file',
  async (program) => {
    const { url } = await startDrive(program, (await startMock()).env);
    const { stdout } = await nfskit(['ls', '-l', url, '/reports']);
    expect(stdout.match(/week-\d+\.txt/g)).toHaveLength(25);
    expect((await nfskit(['cat', url, '/todo.txt'])).stdout).toBe('buy milk\n');
    expect((await nfskit(['cat', url, '/missing'])).stderr).toContain('no such file');
  },
);

test('with write-back, changes outlive a kill and reach the API', async () => {
  const { env, call, contentOf } = await startMock();
  const cwd = tempFolder();
  const large = randomBytes(3_000_001);

  const killed = await startDrive('serve-drive.js', env, cwd);
  const client = await connect(killed.url);
  await client.mkdir('/new');
  await client.writeFile('/new/draft', large);
  await client.rename('/new/draft', '/new/large & more');
  await client.rename('/reports/week-1.txt', '/new/first.txt');
  await client.remove('/reports/week-2.txt');
  await client.writeFile('/todo.txt', 'buy bread and milk\n');
  await client.close();
  await killed.stop('SIGKILL');

  const restarted = await startDrive('serve-drive.js', env, cwd);
  const reader = await connect(restarted.url);
  expect(large.equals(await reader.readFile('/new/large & more'))).toBe(true);
  await reader.close();
  expect(await restarted.stop('SIGINT')).toMatchObject({ status: 0 });

  expect(large.equals(await contentOf('/new/large & more'))).toBe(true);
  expect(String(await contentOf('/new/first.txt'))).toBe('week 1\n');
  for (const path of ['/new/draft', '/reports/week-1.txt', '/reports/week-2.txt'])
    expect([path, (await call('item', path)).status]).toEqual([path, 404]);
  expect(String(await contentOf('/todo.txt'))).toBe('buy bread and milk\n');
});

test("the ETags keep an upload from overwriting another writer's change", async () => {
  const { env, contentOf } = await startMock();
  const { stderr } = await runWithDrive(
    `const ours = pathFs(drive, { stagingDir: ${JSON.stringify(tempFolder())}, idleMs: 600_000 });
    await ours.writeFile('/todo.txt', 'our longer version');
    const theirs = pathFs(drive);
    await theirs.writeFile('/todo.txt', 'their longer version');
    await theirs.close();
    await ours.close();`,
    env,
  );
  const [, conflict = ''] = /stored as (\S+)/.exec(stderr) ?? [];
  expect(String(await contentOf('/todo.txt'))).toBe('their longer version');
  expect(String(await contentOf(conflict))).toBe('our longer version');
});

test("the back end passes the conformance suite, under Node's own runner", async () => {
  const { env } = await startMock();
  const args = ['--test', '--test-reporter=tap', built('drive.test.js')];
  const { status, stdout } = await run(process.execPath, args, { env });
  expect(stdout).toContain(`# pass ${conformanceTests(memoryFs).length}\n# fail 0\n`);
  expect(status).toBe(0);
});

test('refusals, silence and names that are not UTF-8 become errno codes', async () => {
  const answerWithPath: RequestListener = (request, response) => {
    const path = new URL(request.url!, 'http://127.0.0.1').searchParams.get('path');
    if (path === '/stalls') response.writeHead(200).write('{');
    else if (path !== '/silent') response.writeHead(Number(path!.slice(1))).end();
  };
  const api = createServer(answerWithPath).listen(0, '127.0.0.1');
  onTestFinished(() => void api.close().closeAllConnections());
  await once(api, 'listening');
  const API_URL = `http://127.0.0.1:${(api.address() as AddressInfo).port}`;
  const codesOf = async (paths: string[], API_TIMEOUT_MS: string) => {
    const script = `for (const path of ${JSON.stringify(paths)})
        await drive.stat(path).catch((error) => console.log(error.code));`;
    const { stdout } = await runWithDrive(script, { ...process.env, API_URL, API_TIMEOUT_MS });
    return stdout.trim().replaceAll('\n', ' ');
  };
  expect(await codesOf(['/403', '/404', '/429', '/500', '/\udcff'], '60000')).toBe(
    'EACCES ENOENT EAGAIN EIO EINVAL',
  );
  expect(await codesOf(['/silent', '/stalls'], '200')).toBe('ETIMEDOUT ETIMEDOUT');
});
