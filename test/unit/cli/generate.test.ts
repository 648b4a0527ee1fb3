import { existsSync, readdirSync, readFileSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, tempFolder } from '../../support/files.js';
import { CLI, nfskit, run, start } from '../../support/processes.js';
import { eventually } from '../../support/timing.js';

function project(files: Record<string, string>) {
  const cwd = tempFolder();
  const write = (name: string, content: string) => writeFileSync(join(cwd, name), content);
  for (const [name, content] of Object.entries(files)) write(name, content);
  return { cwd, write, output: () => readFileSync(join(cwd, 'out/a.ts'), 'utf8') };
}

test('it writes the modules, and --check tells when they are stale', async () => {
  const { cwd, write, output } = project({ 'a.x': 'const A = N;' });
  const args = ['generate', 'a.x', '--out', 'out', '--arbitraries', '-DN=4'];
  expect(await nfskit(args, { cwd })).toMatchObject({
    status: 0,
    stdout: 'wrote out/a.ts\nwrote out/a.arbitraries.ts\n',
  });
  expect((await nfskit([...args, '--check'], { cwd })).status).toBe(0);
  write('a.x', 'const A = 5;');
  expect(await nfskit([...args, '--check'], { cwd })).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('out of date: out/a.ts;'),
  });
  expect(output()).toContain('A = 4');
});

test('a leftover module is named, and only --prune fails --check on it or deletes it', async () => {
  const { cwd, write, output } = project({ 'a.x': 'const A = 1;' });
  const generate = (...flags: string[]) =>
    nfskit(['generate', 'a.x', '--out', 'out', ...flags], { cwd });
  await generate();
  write('out/old.ts', output());
  expect(await generate('--check')).toMatchObject({
    status: 0,
    stderr: expect.stringMatching(/^out\/old\.ts: warning: .*--prune\n$/),
  });
  expect(await generate('--check', '--prune')).toMatchObject({
    status: 1,
    stderr: expect.stringContaining('out of date: out/old.ts;'),
  });
  expect(await generate('--prune')).toMatchObject({ stdout: 'removed out/old.ts\n', stderr: '' });
});

test.each([
  [['--import-extension', 'mjs'], 'Allowed choices are js, ts, none'],
  [['--import-extension', 'ts', '--js'], 'cannot be used with --js'],
])('%j is wrong usage', async (flags, message) => {
  expect(await nfskit(['generate', 'a.x', '--out', 'out', ...flags])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining(message),
  });
});

test('an error gives the file, line and column, exits 1 and writes nothing', async () => {
  const { cwd } = project({ 'a.x': 'const A = 1;', 'b.x': '\nstruct s { itn x; };' });
  const { status, stderr } = await nfskit(['generate', 'a.x', 'b.x', '--out', 'out'], { cwd });
  expect([status, stderr.split(' error')[0], readdirSync(cwd)]).toEqual([
    1,
    'b.x:2:12:',
    ['a.x', 'b.x'],
  ]);
});

test('--watch follows an included file through an error and a save by rename', async () => {
  const { cwd, write, output } = project({ 'a.x': '#include "b.x"', 'b.x': 'const B = 1;' });
  const watcher = start(process.execPath, [CLI, 'generate', 'a.x', '--out', 'out', '--watch'], {
    cwd,
  });
  await watcher.waitFor(/wrote/);
  write('b.x', 'const B = ;');
  await watcher.waitFor(/b\.x:1:11: error/);
  write('draft', 'const B = 2;');
  renameSync(join(cwd, 'draft'), join(cwd, 'b.x'));
  await eventually(() => expect(output()).toContain('B = 2'));
  expect([(await watcher.stop('SIGINT')).status, existsSync(join(cwd, 'out/b.ts'))]).toEqual([
    0,
    false,
  ]);
});

test('importing nfskit loads neither the generator nor what it is built on', async () => {
  // The hook runs on another thread, whose console output may be lost at exit, so it writes a file.
  const hook = `import { appendFileSync } from "node:fs"; export function load(url, context, next) { appendFileSync(process.env.LOADED, url + " "); return next(url, context); }`;
  const loadedBy = async (entry: string) => {
    const LOADED = join(tempFolder(), 'loaded');
    // The timer keeps that real process alive, so the hook also sees imports that start late.
    const script = `(await import('node:module')).register('data:text/javascript,${hook}'); await import('${entry}'); setTimeout(() => {}, 200);`;
    const options = { cwd: ROOT, env: { ...process.env, LOADED } };
    const result = await run(process.execPath, ['--input-type=module', '-e', script], options);
    expect(result).toMatchObject({ status: 0 });
    return readFileSync(LOADED, 'utf8');
  };
  const heavy = /chevrotain|ts-morph|prettier|\/codegen\//;
  expect(await loadedBy('nfskit/codegen')).toMatch(heavy);
  for (const entry of ['nfskit', 'nfskit/rpc']) {
    const loaded = await loadedBy(entry);
    expect(loaded).toContain('generated/rpc.js');
    expect(loaded).not.toMatch(heavy);
  }
});
