import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { ROOT, tempFolder } from '../support/files.js';
import { ganeshaConfig } from '../support/ganesha-config.js';
import { blocksOf, fileIn } from '../support/markdown.js';
import { run, sh, start } from '../support/processes.js';
import { blocksUnder, copyRepository, follow } from '../support/walkthrough.js';

const work = mkdtempSync(join(tmpdir(), 'nfskit-package-'));
afterAll(() => rmSync(work, { recursive: true }));

// The README's install lines run in a copy of the repository, and make the tarball for every test.
const clone = join(work, 'clone');
const globalPrefix = join(work, 'global');
const [installCommand, installLibrary] = blocksUnder('README.md', 'Install');
copyRepository(clone);
execFileSync('bash', ['-ec', installCommand!.code], {
  cwd: clone,
  env: { ...process.env, npm_config_prefix: globalPrefix, npm_config_prefer_offline: 'true' },
  stdio: 'pipe',
});
const tarball = join(
  clone,
  readdirSync(clone).find((name) => name.endsWith('.tgz'))!,
);

/** Fills in the path of the clone, which the manual leaves to the reader. */
const withClonePath = (script: string) =>
  `export npm_config_prefer_offline=true\n${script.replaceAll('/path/to/clone', clone)}`;

/** A new project, outside the checkout, that has installed these. */
async function projectWith(...packages: string[]) {
  const cwd = mkdtempSync(join(work, 'project-'));
  await sh(
    `npm init -y; npm pkg set type=module; npm install --prefer-offline ${packages.join(' ')}`,
    { cwd },
  );
  return { cwd, write: (name: string, content: string) => writeFileSync(join(cwd, name), content) };
}

const nfsCat = (port: string, path: string) =>
  sh(`nfs-cat 'nfs://127.0.0.1/${path}?nfsport=${port}&mountport=${port}'`);

describe.each([
  ['a tarball', tarball],
  ['a git URL', `git+file://${ROOT}`],
])('installed from %s', (_name, source) => {
  test("the command and the README's example serve a file to nfs-cat", async () => {
    const { cwd, write } = await projectWith(source);
    mkdirSync(join(cwd, 'shared'));
    write('shared/f', 'from the command');
    const command = start(
      join(cwd, 'node_modules/.bin/nfskit'),
      ['serve', 'shared', '--port', '0'],
      { cwd },
    );
    expect(await nfsCat((await command.waitFor(/port=(\d+)/))[1]!, '/f')).toBe('from the command');

    const withoutSsh2 = await run(
      join(cwd, 'node_modules/.bin/nfskit'),
      ['ls', 'sftp://127.0.0.1/'],
      { cwd },
    );
    expect(withoutSsh2.stderr).toBe(
      'nfskit: sftp:// needs a package that is not installed; run: npm install ssh2\n',
    );

    write('hello.js', fileIn('README.md', 'hello.js'));
    const example = start(process.execPath, ['hello.js'], { cwd });
    expect(await nfsCat((await example.waitFor(/port (\d+)/))[1]!, '/hello.txt')).toBe(
      'hello world',
    );
  });
});

test("the README's install lines give a command that serves a folder", async () => {
  const [command, ...args] = blocksUnder('README.md', 'Serve a folder')[0]!.code.trim().split(' ');
  const server = start(join(globalPrefix, 'bin', command!), [...args, '--port', '0'], {
    cwd: clone,
  });
  const [, port] = await server.waitFor(/port=(\d+)/);
  expect(await nfsCat(port!, '/rpc.md')).toMatch(/^# The RPC runtime\n/);
});

test("the README's install line for a project gives the library and its generated modules", async () => {
  const { cwd, write } = await projectWith();
  await sh(withClonePath(installLibrary!.code), { cwd });
  write('getattr.js', fileIn('README.md', 'getattr.js'));
  expect(await sh('node getattr.js', { cwd })).toBe('NF3DIR\n');
});

test('the tutorial runs as it is written, and so do the pages that it leads to', async () => {
  const cwd = tempFolder();
  // A block of JavaScript that names no file is an excerpt, and not a step.
  const steps = blocksOf('docs/rpc-tutorial.md').filter(
    ({ language, file }) => file || language !== 'js',
  );
  await follow(steps, cwd, withClonePath);

  const examples = [...blocksOf('docs/generator.md'), ...blocksOf('docs/rpc.md')];
  for (const { file, code } of examples) if (file) writeFileSync(join(cwd, file), code);
  await sh('npx nfskit generate point.x greet.x --out generated; npx tsc', { cwd });
  expect(await sh('node dist/point.js; node dist/greet.js', { cwd })).toBe(
    '16 home\nhello Ada, at 127.0.0.1\n',
  );

  // The tarball holds the source of the runtime, and the output then does without nfskit.
  await sh('npx nfskit generate point.x --out alone --standalone --js; rm -r node_modules', {
    cwd,
  });
  const script = `import { point } from './alone/point.js'; console.log(point.size({ x: 1, y: 2, label: '' }))`;
  expect(await sh(`node --input-type=module -e "${script}"`, { cwd })).toBe('12\n');
});

test('the page on JSON runs as it is written', async () => {
  const { cwd } = await projectWith(tarball, 'tsx');
  await follow(blocksOf('docs/json.md'), cwd);
});

test('a program is added from the library, as the manual says', async () => {
  const blocks = blocksUnder('docs/add-a-procedure.md', 'Add a program from the library');
  await follow(blocks, tempFolder(), withClonePath);
});

test('a strict program calls Ganesha, and its own spec uses a shipped one', async () => {
  const { cwd, write } = await projectWith(tarball, 'typescript@6');
  write('mine.x', 'struct seen { string path<>; fattr3 attributes; };');
  write('ganesha.conf', ganeshaConfig(cwd));
  write(
    'main.ts',
    `
    import { memoryFs } from 'nfskit';
    import { generate } from 'nfskit/codegen';
    import { MNT3_OK, MOUNT_V3_Client } from 'nfskit/generated/mount';
    import { ftype3, NFS3_OK, NFS_V3_Client } from 'nfskit/generated/nfs3';
    import { tcpTransport } from 'nfskit/rpc';
    import { seen } from './out/mine.js';

    export type Unused = [typeof memoryFs, typeof generate];
    const transport = tcpTransport({ host: '127.0.0.1' });
    const mounted = await new MOUNT_V3_Client(transport).MOUNTPROC3_MNT('${cwd}');
    if (mounted.fhs_status !== MNT3_OK) throw new Error('MNT failed');
    const reply = await new NFS_V3_Client(transport).NFSPROC3_GETATTR({ object: { data: mounted.mountinfo.fhandle } });
    if (reply.status !== NFS3_OK) throw new Error('GETATTR failed');
    const copy = seen.decode(seen.encode({ path: '/', attributes: reply.resok.obj_attributes }));
    console.log(ftype3.nameOf(copy.attributes.type));`,
  );
  await sh(
    'npx nfskit generate mine.x node_modules/nfskit/spec/nfs3.x --out out; npx tsc --strict --module nodenext --verbatimModuleSyntax false main.ts',
    { cwd },
  );
  const script = `mkdir /run/rpcbind /run/ganesha; rpcbind; ganesha.nfsd -F -f $PWD/ganesha.conf -L /run/log &>/dev/null &
    for try in $(seq 100); do rpcinfo -t 127.0.0.1 mountd 3 &>/dev/null && break; sleep 0.2; done; node main.js`;
  expect(
    await run(join(ROOT, 'test/system/kernel/netlab'), ['bash', '-c', script], { cwd }),
  ).toMatchObject({ stdout: 'NF3DIR\n', stderr: '' });
});

test('publint and attw pass, and the tarball holds the manual and only what users need', async () => {
  await sh(
    `npx publint --strict ${tarball}; npx attw ${tarball} --ignore-rules cjs-resolves-to-esm --exclude-entrypoints config.schema.json`,
    { cwd: ROOT },
  );
  const paths = (await sh(`tar -tf ${tarball}`)).trim().split('\n');
  const docs = (await sh('find docs -type f', { cwd: clone })).trim().split('\n');
  expect(docs).toContain('docs/reference/README.md');
  expect(
    paths
      .filter(
        (path) =>
          !/^package\/(dist\/(codegen|generated|src)\/.*\.(js|d\.ts)|spec\/.*\.x|src\/xdr\/.*\.ts)$/.test(
            path,
          ),
      )
      .sort(),
  ).toEqual(
    ['LICENSE', 'README.md', 'config.schema.json', 'nfskit.service', 'package.json', ...docs]
      .map((name) => `package/${name}`)
      .sort(),
  );
});

test("the manual's commands for the generator and for stores run as they are written", async () => {
  const { cwd } = await projectWith(tarball);
  await sh(`cp -r ${ROOT}/docs .; ln -s ${ROOT}/node_modules/better-sqlite3 node_modules/`, {
    cwd,
  });
  const blocks = [...blocksOf('README.md'), ...blocksOf('docs/stores.md')].filter(({ code }) =>
    code.startsWith('npx nfskit'),
  );
  expect(await sh(blocks.map(({ code }) => code).join(''), { cwd })).toMatch(
    /^wrote generated\/mount.ts\n.*Z monday\n.*stores.md\n.*the store is sound\n$/s,
  );
});
