import { readdirSync, statfsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { diskFolder, mountLine, startGuest } from '../support/lab.js';
import { sh, start } from '../support/processes.js';
import { usageOf } from '../support/usage.js';

const BYTES = 3 * 2 ** 30;

test('with write-back, a 3 GB file is uploaded once, in under 300 MB of memory', async () => {
  const work = diskFolder();
  const { bavail, bsize } = statfsSync(work);
  expect(bavail * bsize, `the free bytes in ${work}`).toBeGreaterThan(2.5 * BYTES);
  const digest = await sh(`head -c ${BYTES} /dev/urandom | tee ${work}/source | openssl sha256 -r`);

  const staging = join(work, 'staging');
  const server = start(process.execPath, [join(import.meta.dirname, 'large-upload.mjs'), staging]);
  await server.waitFor(/listening/);
  const guest = startGuest(`${mountLine(2049)}; cp ${work}/source /mnt/large`, 2, 3000);
  expect(await guest.exited).toMatchObject({ status: 0, stdout: '' });
  await server.waitFor(new RegExp(`stored /large ${BYTES}`), 600_000);
  const { peakMb, cpuSeconds } = usageOf(server.child.pid);
  console.log({ peakMb, cpuSeconds });

  expect(await server.stop()).toEqual({
    status: 0,
    stdout: `listening\nbegin /large\nstored /large ${BYTES} ${digest.slice(0, 64)}\n`,
    stderr: '',
  });
  expect(peakMb).toBeLessThan(300);
  expect(readdirSync(join(staging, 'data'))).toEqual([]);
});
