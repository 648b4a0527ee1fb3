import { join } from 'node:path';
import { standardContenders } from './load.js';
import { inTurns, printTable, QUICK, ROOT, shell } from './report.js';
import { stop, WORK } from './servers.js';

const STEPS = {
  untar: `tar -xf ${WORK}/tree.tar`,
  'git status': 'git -c safe.directory="*" status --porcelain',
  'large copy': `dd if=/dev/zero of=big bs=1M count=${QUICK ? 4 : 200} conv=fsync status=none`,
};

/** Everyday work through the Linux client. Much of the time is the emulated guest's own. */
export async function linux() {
  const tree = QUICK ? '/usr/include/arpa' : '/usr/include/linux';
  shell(
    `cp -r ${tree} tree; cd tree; git init -q; git add .; git -c user.name=n -c user.email=n@example.org commit -qm tree; git gc -q; tar -cf ../tree.tar .`,
    WORK,
  );
  const contenders = await standardContenders();
  const medians = await inTurns(contenders, ({ port, mountPort, path }) => {
    const script = `mount -t nfs -o vers=3,tcp,nolock,port=${port},mountport=${mountPort} $NFS_HOST:${path} /mnt; cd $(mktemp -d -p /mnt); TIMEFORMAT=%R
      ${Object.values(STEPS)
        .map((step) => `echo 3 >/proc/sys/vm/drop_caches; time ${step} || exit`)
        .join('\n')}`;
    return shell(`${join(ROOT, 'test/system/kernel/linux-guest')} '${script}'`)
      .trim()
      .split('\n')
      .map(Number);
  });
  printTable(
    'Through the Linux client, in seconds',
    ['', ...contenders.map(({ name }) => name)],
    Object.keys(STEPS).map((step, at) => [step, ...medians.map((times) => times[at]!)]),
  );
  await stop(contenders);
}
