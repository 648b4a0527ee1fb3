import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { diskFolder, guest, serveToGuests, startGuest } from '../../support/lab.js';
import { CLI, sh } from '../../support/processes.js';

/** A guest that has mounted by the line for other machines, and runs what it is sent. */
async function lockingGuest(id: number, mountLine: string, bootState = 1) {
  const inbox = diskFolder();
  const running = startGuest(
    `hostname guest${id}; mount -t tmpfs none /var/lib/nfs; mkdir /var/lib/nfs/{sm,sm.bak}
    printf '\\x0${bootState}\\0\\0\\0' >/var/lib/nfs/state; rpcbind; rpc.statd --no-notify; ${mountLine}; cd /mnt; mkfifo /run/idle; set +e
    for ((n = 0; ; n++)); do
      until set -- ${inbox}/*.ready; [[ $1 = */$n.ready ]]; do read -t 0.05 <>/run/idle; done
      echo "<$n>"; . ${inbox}/$n; echo "</$n>"
    done`,
    id,
  );
  let count = 0;
  async function run(script: string) {
    const n = count++;
    for (const name of readdirSync(inbox)) if (name.endsWith('.ready')) rmSync(join(inbox, name));
    writeFileSync(join(inbox, `${n}`), script);
    writeFileSync(join(inbox, `${n}.ready`), '');
    return (await running.waitFor(new RegExp(`<${n}>\n(.*)</${n}>`, 's'), 120_000))[1]!.trim();
  }
  await run('true');
  return { ...running, run };
}

const fcntl = (start: number, then: string) =>
  `perl -MFcntl -e '$| = 1; open F, "+>>ranges"; $lock = pack("ssx4qqix4", F_WRLCK, 0, ${start}, 10, 0); print fcntl(F, F_SETLK, $lock) ? "got\\n" : "busy\\n"; ${then}'`;
const TRY = 'flock -n f echo got || echo busy';

test('two Linux machines exclude each other, share a database, and recover from restarts', async () => {
  const folder = diskFolder();
  const flags = [
    folder,
    '--portmap',
    '--port',
    '2049',
    '--state-dir',
    diskFolder(),
    '--limit',
    'lockGraceMs=6000',
  ];
  const server = await serveToGuests(...flags);
  const line = (await server.waitFor(/another machine:\n +sudo (.*)/))[1]!;
  expect(line).not.toContain('nolock');
  const [a, b] = await Promise.all([lockingGuest(2, line), lockingGuest(3, line)]);

  await a.run(
    `exec 9>f; flock 9; (${fcntl(0, 'sleep 1000')} >/run/held 9>&- &); until [ -s /run/held ]; do sleep 0.1; done`,
  );
  expect(await b.run(`${TRY}; ${fcntl(5, '')}; ${fcntl(10, '')}`)).toBe('busy\nbusy\ngot');

  // Linux would ask again by itself only after 30 s, so a prompt wake is the callback's.
  const woken = b.run('exec 9>f; flock 9; echo woken; exec 9>&-');
  await vi.waitUntil(
    async () => (await sh(`node ${CLI} locks --host 192.0.2.1`)).includes('waiting'),
    30_000,
  );
  await a.run('flock -u 9');
  const released = performance.now();
  await b.waitFor(/woken/, 5000);
  console.log({ wokenAfterMs: performance.now() - released });
  await woken;

  await a.run(`sqlite3 db 'create table t(who, n)'`);
  const insert = (who: string) =>
    `for n in $(seq 40); do echo "insert into t values ('${who}', $n);"; done | sqlite3 -cmd '.timeout 60000' db`;
  expect(await Promise.all([a.run(insert('a')), b.run(insert('b'))])).toEqual(['', '']);
  expect(
    await sh(
      `sqlite3 ${folder}/db 'pragma integrity_check; select count(distinct who || n) from t'`,
    ),
  ).toBe('ok\n80\n');

  await a.run('flock 9');
  await server.stop('SIGKILL');
  const meanwhile = b.run(`${TRY}; ${TRY}; ${fcntl(5, '')}`);
  await serveToGuests(...flags);
  expect(await meanwhile).toBe('busy\nbusy\nbusy');

  await a.stop();
  expect(await b.run(TRY)).toBe('busy');
  const restarted = await lockingGuest(2, line, 3);
  // The record that its statd had kept on its disk.
  await restarted.run(
    `echo '0100007f 000186b5 00000003 00000010 ${'0'.repeat(32)} 192.0.2.1 guest2' >/var/lib/nfs/sm.bak/192.0.2.1; sm-notify -f -d -m 1 2>/dev/null`,
  );
  expect(await b.run(`${TRY}; ${fcntl(5, '')}`)).toBe('got\ngot');
});

test('on the machine of the server, flock returns at once under the printed line', async () => {
  const output =
    await guest(`${process.execPath} ${CLI} serve memory: --portmap --state-dir /run/state >/run/out &
    until grep -q mount /run/out; do sleep 0.2; done; $(grep -o 'mount -t.*' /run/out); timeout 10 flock /mnt/f echo locked; umount /mnt`);
  expect(output).toBe('locked\n');
});
