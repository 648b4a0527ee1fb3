import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, tempFolder } from '../../support/files.js';
import { CLI, nfskit } from '../../support/processes.js';
import { blocksUnder, follow } from '../../support/walkthrough.js';

function project(files: Record<string, string>) {
  const cwd = tempFolder();
  for (const [name, content] of Object.entries(files)) {
    mkdirSync(dirname(join(cwd, name)), { recursive: true });
    writeFileSync(join(cwd, name), content);
  }
  return (...args: string[]) => nfskit(['breaking', ...args], { cwd });
}

test('the specs of nfskit still agree with those that were released', async () => {
  const specs = readdirSync(join(ROOT, 'spec'))
    .filter((name) => name.endsWith('.x'))
    .map((name) => `spec/${name}`);
  const args = ['breaking', ...specs, '--against', 'test/released-specs'];
  expect(await nfskit(args, { cwd: ROOT })).toEqual({
    status: 0,
    stdout: 'no breaking changes\n',
    stderr: '',
  });
});

test('the page on evolving a protocol is true', async () => {
  const page = 'docs/evolving-a-protocol.md';
  const blocks = ['Check a change', 'Make the change safely']
    .flatMap((heading) => blocksUnder(page, heading))
    .filter(({ language }) => language !== 'ts');
  await follow(blocks, tempFolder(), (script) =>
    script.replace('npx nfskit', `'${process.execPath}' '${CLI}'`),
  );
});

test('--json lists the findings, and each version includes its own files', async () => {
  const main = '#include "name.x"\nstruct s { name a; };';
  const breaking = project({
    'new/a.x': main,
    'new/include/name.x': 'typedef string name<N + 1>;',
    'old/a.x': main,
    'old/include/name.x': 'typedef string name<N>;',
  });
  const flags = ['--json', '-DN=4', '-I', 'new/include'];
  const { status, stdout } = await breaking('new/a.x', '--against', 'old', ...flags);
  expect(status).toBe(1);
  expect(JSON.parse(stdout)).toEqual([
    {
      file: 'new/include/name.x',
      line: 1,
      column: 16,
      path: 'name',
      kind: 'bound',
      message: 'the bound changed from string<4> to string<5>',
      affected: [{ version: 'old', role: 'reader', effect: 'refuse' }],
    },
  ]);
});

test('a file that was not named is skipped, and a deleted one is reported by a safe name', async () => {
  const breaking = project({
    'a.x': 'typedef int a;',
    'b.x': 'typedef int b;',
    'old/a.x': 'typedef b a;',
    'old/b.x': 'typedef int b; typedef hyper more;',
    'old/c\x1b[2J.x': 'typedef float c;',
  });
  expect(await breaking('a.x', '--against', 'old')).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(
      /^old\/c\\x1b\[2J\.x:1:15: c: the type c was removed.*\n1 breaking change\n$/,
    ),
  });
});

test('a type that procedures reach through an #include may give up its name', async () => {
  const main = (type: string) =>
    `#include "types.x"\nprogram P { version V { ${type} F(void) = 1; } = 1; } = 9;`;
  const breaking = project({
    'main.x': main('job_v1'),
    'types.x': 'struct job_v1 { int id; }; struct job { hyper id; };',
    'old/main.x': main('job'),
    'old/types.x': 'struct job { int id; };',
  });
  expect(await breaking('main.x', 'types.x', '--against', 'old')).toMatchObject({ status: 0 });
});

const returning = (type: string) => `program P { version V { ${type} F(void) = 1; } = 1; } = 9;`;

test.each([
  [
    'a file in a subfolder',
    { 'old/v/b.x': returning('int'), 'new/v/b.x': returning('hyper') },
    ['new/v/b.x'],
    1,
  ],
  ['a deleted file in a subfolder', { 'old/v/b.x': returning('int') }, [], 1],
  ['an unnamed file in a subfolder', { 'old/v/b.x': returning('int'), 'new/v/b.x': '' }, [], 0],
  [
    'a program from a skipped file',
    { 'old/b.x': returning('int'), 'new/b.x': '', 'new/c.x': returning('hyper') },
    ['new/c.x'],
    1,
  ],
  [
    'a type from a skipped file',
    { 'old/b.x': 'typedef int t;', 'new/b.x': '', 'new/c.x': 'typedef hyper t;' },
    ['new/c.x'],
    1,
  ],
  [
    'a namesake in a skipped file',
    { 'old/b.x': 'typedef int t;', 'new/b.x': 'typedef int t;', 'new/c.x': 'typedef hyper t;' },
    ['new/c.x'],
    0,
  ],
])('%s is judged', async (_, files, named, status) => {
  const breaking = project({ 'old/a.x': 'const Z = 1;', 'new/a.x': 'const Z = 1;', ...files });
  expect(await breaking('new/a.x', ...named, '--against', 'old')).toMatchObject({
    status,
    stderr: '',
  });
});

test('a file that both versions read, and an assumed rename, are warned of', async () => {
  const breaking = project({
    'common.x': 'const Z = 1;',
    'old/a.x': '#include "../common.x"\ntypedef int id;',
    'new/a.x': '#include "../common.x"\ntypedef int count;',
  });
  const { status, stderr } = await breaking('new/a.x', '--against', 'old');
  expect(status).toBe(0);
  expect(stderr).toContain('common.x: warning: both versions read this very file');
  expect(stderr).toContain('id is gone; it is taken to be renamed to count');
});

test.each([
  [['a.x', '--against', 'a.x'], 'it has no older version of anything in a.x'],
  [['a.x'], "required option '--against"],
  [['a.x', '--against', 'a.x', '--against', 'a.x'], 'Give it once'],
  [['a.x', '--against', 'gone\x1b'], 'cannot read it: there is no such file'],
  [['a.x', '--against', 'empty'], 'empty: error: this folder has no .x files'],
  [['a.x', '--against', 'bad.x', '--json'], 'bad.x:1:9: error'],
])('%j cannot be compared, and exits 2', async (args, message) => {
  const breaking = project({ 'a.x': '', 'bad.x': 'typedef itn a;', 'empty/README': '' });
  const { status, stdout, stderr } = await breaking(...args);
  expect([status, stdout]).toEqual([2, '']);
  expect(stderr).toContain(message);
  expect(stderr).not.toContain('\x1b');
});
