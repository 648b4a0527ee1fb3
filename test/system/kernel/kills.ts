import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'vitest';
import { diskFolder, mountLine, serveToGuests, startGuest } from '../../support/lab.js';

/**
 * A name change that was done but not answered comes back as EXIST or NOENT (RFC 1813 §4.5). `cp`
 * then leaves that file or folder out, so it is run again.
 */
export const UNANSWERED = /^cp: cannot create .*: File exists$/;

/** Linux copies a tree and a large file, again and again, while the server is killed. */
export async function copyThroughKills(
  sourceArguments: string[],
  kills: number,
  megabytes: number,
  tree: string,
) {
  const work = diskFolder();
  writeFileSync(join(work, 'big'), randomBytes(megabytes << 20));
  let server = await serveToGuests(...sourceArguments);
  const port = `${server.port}`;
  const guest = startGuest(
    `${mountLine(server.port, '/', 'nolock,timeo=30')}; echo mounted
    for ((round = 0; ; round++)); do
      mkdir -p /mnt/$round
      cp -rT ${tree} /mnt/$round/tree || cp -rT ${tree} /mnt/$round/tree
      cp ${work}/big /mnt/big
      sync; echo 3 >/proc/sys/vm/drop_caches
      diff -r --no-dereference ${tree} /mnt/$round/tree; cmp ${work}/big /mnt/big; echo equal
      ! ls ${work} | grep -q enough || break
    done`,
    2,
    3000,
  );
  await guest.waitFor(/mounted/);

  for (let kill = 0; kill < kills && guest.child.exitCode === null; kill++) {
    await sleep(1500 + ((kill * 733) % 2000));
    await server.stop('SIGKILL');
    server = await serveToGuests(...sourceArguments, '--port', port);
  }
  writeFileSync(join(work, 'enough'), '');
  const { status, stdout } = await guest.exited;
  const lines = stdout.trim().split('\n');
  expect(lines.filter((line) => !/^(mounted|equal)$/.test(line) && !UNANSWERED.test(line))).toEqual(
    [],
  );
  expect(status).toBe(0);
  return {
    rounds: lines.filter((line) => line === 'equal').length,
    unanswered: lines.filter((line) => UNANSWERED.test(line)).length,
  };
}
