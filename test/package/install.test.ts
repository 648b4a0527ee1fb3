import { execSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, test } from 'vitest';
import { ROOT } from '../support/files.js';
import { ganeshaConfig } from '../support/ganesha-config.js';
import { blocksOf, fileIn } from '../support/markdown.js';
import { run, sh, start } from '../support/processes.js';

const work = mkdtempSync(join(tmpdir(), 'nfskit-package-'));
afterAll(() => rmSync(work, { recursive: true }));

execSync(`npm pack --silent --pack-destination ${work}`, { cwd: ROOT });
const tarball = join(work, readdirSync(work)[0]!);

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

test('the tutorial runs as it is written', async () => {
  const { cwd, write } = await projectWith();
  let output = '';
  for (const { language, file, code } of blocksOf('docs/rpc-tutorial.md')) {
    if (file) write(file, code);
    else if (language === 'text') expect(output).toContain(code.trim());
    else
      output = await sh(
        `exec 2>&1\n${code.replace('install nfskit', `install --prefer-offline ${tarball}`).replace(/^(.*) # fails$/m, '! $1')}`,
        { cwd },
      );
  }
  expect(output).not.toBe('');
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

test('publint and attw pass, and the tarball holds only what users need', async () => {
  await sh(
    `npx publint --strict ${tarball}; npx attw --profile esm-only ${tarball} --exclude-entrypoints config.schema.json`,
    { cwd: ROOT },
  );
  const paths = (await sh(`tar -tf ${tarball}`)).trim().split('\n');
  expect(
    paths
      .filter(
        (path) =>
          !/^package\/(dist\/(codegen|generated|src)\/.*\.(js|d\.ts)|spec\/.*\.x)$/.test(path),
      )
      .sort(),
  ).toEqual(
    ['LICENSE', 'README.md', 'config.schema.json', 'nfskit.service', 'package.json'].map(
      (name) => `package/${name}`,
    ),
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
