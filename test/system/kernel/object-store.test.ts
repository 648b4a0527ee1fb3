import { pathFs, serve, type PathBackend, type PathFsOptions } from 'nfskit';
import { expect, onTestFinished, test } from 'vitest';
import { diskFolder, guest, LAB_OPTIONS, mountLine } from '../../support/lab.js';

/** Keys and bytes, with only `writeFile` and `remove`. A folder exists while a key lies below it. */
async function serveObjectStore(options: PathFsOptions) {
  const objects = new Map<string, { data: Buffer; mtime: Date }>();
  const put = (path: string, data: Uint8Array | string): void =>
    void objects.set(path, { data: Buffer.from(data), mtime: new Date() });
  const namesIn = (path: string): string[] => {
    const prefix = path === '/' ? path : `${path}/`;
    const below = [...objects.keys()].filter((key) => key.startsWith(prefix));
    return [...new Set(below.map((key) => key.slice(prefix.length).split('/')[0]!))];
  };
  const backend: PathBackend = {
    stat(path) {
      const object = objects.get(path);
      if (!object) return path === '/' || namesIn(path)[0] ? { type: 'directory' } : undefined;
      const { data, mtime } = object;
      if (path.endsWith('.report')) return { type: 'file', size: 0, sizeUnknown: true, mtime };
      return { type: 'file', size: data.length, mtime };
    },
    readDir: namesIn,
    readFile: (path) => objects.get(path)!.data,
    writeFile: put,
    remove: (path) => objects.delete(path),
  };
  for (const path of ['/old', '/replaced', '/config', '/notes', '/draft', '/open', '/folder/last'])
    put(path, `${path}\n`);
  put('/removed/last', '');
  put('/daily.report', 'made when it is read\n');
  put('/listed/daily.report', 'made after a listing\n');

  const fs = pathFs(backend, options);
  const server = await serve(fs, { ...LAB_OPTIONS, port: 0 });
  onTestFinished(() => server.close().finally(() => fs.close()));
  const contents = (): Record<string, string> =>
    Object.fromEntries([...objects].map(([path, { data }]) => [path, data.toString()]));
  return { server, port: server.port, contents };
}

/** Each case prints one line. `forget` makes Linux ask the server again. */
const CASES = `
  as_user() { setpriv --reuid $1 --regid $1 --clear-groups bash -ec "$2"; }
  forget() { sync; echo 3 >/proc/sys/vm/drop_caches; }
  try() { if as_user "$@" >/dev/null 2>&1; then echo allowed; else echo refused; fi; }
  echo kept >$TMPDIR/source; chmod 640 $TMPDIR/source; touch -d @1577836800 $TMPDIR/source
  cp -p $TMPDIR/source $TMPDIR/users; chown 1000:1000 $TMPDIR/users

  case_mv() {
    mv old new; echo fresh >fresh; mv fresh replaced; forget
    cat new replaced; test ! -e old -a ! -e fresh
  }
  case_sed() { chmod 600 config; sed -i s/config/edited/ config; forget; cat config; stat -c %a config; }
  case_save_with_backup() {
    mv notes notes~; echo saved >notes; sync notes; chmod 644 notes; rm notes~; forget; cat notes
  }
  case_save_by_rename() {
    (set -C; echo saved >.draft.tmp); sync .draft.tmp; mv .draft.tmp draft; forget; cat draft
  }
  case_rm_of_open_file() { exec 3<open; rm open; forget; cat <&3; exec 3<&-; test ! -e open; }
  case_cp_p_as_root() { cp -p $TMPDIR/source roots; forget; cat roots; stat -c '%a %Y' roots; }
  case_cp_p_as_user() {
    as_user 1000 'cp -p $TMPDIR/users users'
    forget; as_user 1000 'cat users'; stat -c '%a %Y' users
  }
  case_chmod() { echo 'echo ran' >script; chmod 750 script; forget; ./script; stat -c %a script; }
  case_last_file() {
    cd folder; rm last; forget; ls -A; stat -c %F ../folder; echo next >next; cd ..
    rm -r removed; forget; test ! -e removed
  }
  case_unknown_size() {
    cat daily.report; stat -c %s daily.report; ls -l listed >/dev/null; cat listed/daily.report
  }
  case_owners() {
    as_user 1000 'umask 077; echo secret >private'; echo given >given; chown 1001:50 given; forget
    stat -c %u:%g private given users
    try 1000 'cat private'; try 1001 'cat private'; try 1001 'chmod 666 private'
    try 1001 'echo more >>given'; try 1000 'echo more >>given'; try 1000 'chown 1000 given'
  }
  run() {
    set -f +e
    for name; do
      output=$(set -e; case_$name 2>&1) status=$?
      echo "$name:" $output $([ $status = 0 ] || echo FAILED)
    done
    set -e
  }`;

const OUTPUTS = {
  mv: '/old fresh',
  sed: '/edited 600',
  save_with_backup: 'saved',
  save_by_rename: 'saved',
  rm_of_open_file: '/open',
  cp_p_as_root: 'kept 640 1577836800',
  cp_p_as_user: 'kept 640 1577836800',
  chmod: 'ran 750',
  last_file: 'directory',
  unknown_size: 'made when it is read 21 made after a listing',
};
const WRITE_BACK_OUTPUTS = {
  ...OUTPUTS,
  owners: '1000:1000 1001:50 1000:1000 allowed refused refused allowed refused refused',
};

const OBJECTS = {
  '/new': '/old\n',
  '/replaced': 'fresh\n',
  '/config': '/edited\n',
  '/notes': 'saved\n',
  '/draft': 'saved\n',
  '/roots': 'kept\n',
  '/users': 'kept\n',
  '/script': 'echo ran\n',
  '/folder/next': 'next\n',
  '/daily.report': 'made when it is read\n',
  '/listed/daily.report': 'made after a listing\n',
};

test('everyday commands work on a back end with only writeFile and remove, in both modes', async () => {
  const through = await serveObjectStore({});
  const back = await serveObjectStore({ stagingDir: diskFolder() });
  const running = (port: number, outputs: object): string =>
    `${mountLine(port)}; cd /mnt; run ${Object.keys(outputs).join(' ')}; cd /; umount /mnt`;
  const linesOf = (outputs: Record<string, string>): string[] =>
    Object.entries(outputs).map(([name, output]) => `${name}: ${output}`);

  const output = await guest(`${CASES}
    ${running(through.port, OUTPUTS)}
    ${running(back.port, WRITE_BACK_OUTPUTS)}`);
  expect(output.trim().split('\n')).toEqual([...linesOf(OUTPUTS), ...linesOf(WRITE_BACK_OUTPUTS)]);

  await through.server.close();
  await back.server.close();
  expect(through.contents()).toEqual(OBJECTS);
  expect(back.contents()).toEqual({
    ...OBJECTS,
    '/private': 'secret\n',
    '/given': 'given\nmore\n',
  });
});
