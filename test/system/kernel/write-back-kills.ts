import { randomBytes } from 'node:crypto';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import * as fc from 'fast-check';
import { expect, vi } from 'vitest';
import { diskFolder, mountLine, startGuest } from '../../support/lab.js';
import { sh, start } from '../../support/processes.js';
import { UNANSWERED } from './kills.js';

interface KillPlan {
  /** How the back end takes files. See serve-bucket.mjs. */
  readonly style: 'whole' | 'stream';
  readonly kills: number;
  readonly megabytes: number;
  readonly tree: string;
}

type Bucket = ReturnType<typeof start>;

const LONGEST_WAIT_MS = 240_000;
const isLarge = (path: string): boolean => path.endsWith('/large');

async function serveBucket(style: string, work: string): Promise<Bucket> {
  const script = join(import.meta.dirname, 'serve-bucket.mjs');
  const server = start(process.execPath, [script, style, work]);
  await server.waitFor(/listening/);
  return server;
}

/** The paths whose uploads have begun and not ended. */
function runningUploads(server: Bucket): string[] {
  const paths = new Set<string>();
  for (const [, event, path] of server.output.stdout.matchAll(/^(begin|end) (.*)\n/gm)) {
    if (event === 'begin') paths.add(path!);
    else paths.delete(path!);
  }
  return [...paths];
}

/**
 * Only what `cp` left out is copied again. Copying everything again would hide a lost write.
 * The guest copies until it is told to stop, so it is at work at every kill.
 */
const copyingScript = (work: string): string => `${mountLine(2049, '/', 'nolock,timeo=10')}
  copy() {
    local errors path
    errors=$(cp -rT "$1" "$2" 2>&1) || echo "$errors"
    for path in $(sed -n "s/^cp: cannot create .* '\\(.*\\)': File exists$/\\1/p" <<<"$errors"); do
      copy "$1\${path#$2}" "$path"
    done
  }
  for ((round = 0; ; round++)); do
    copy ${work}/source /mnt/$round; echo copied
    ! ls ${work} | grep -q enough || break
  done
  sync; echo 3 >/proc/sys/vm/drop_caches
  diff -rq ${work}/source /mnt/$round`;

/**
 * Linux copies a tree and a large file, each time to a new folder, while a server with write-back
 * is killed. In turn, a kill is aimed at any moment, at a small upload, and at a large upload.
 */
export async function writeBackThroughKills({ style, kills, megabytes, tree }: KillPlan) {
  const work = diskFolder();
  await sh(`cd ${work}; mkdir -p source bucket/0; cp -rL ${tree} source/tree`);
  writeFileSync(join(work, 'source/large'), randomBytes(megabytes << 20));
  // The first round overwrites a longer file.
  writeFileSync(join(work, 'bucket/0/large'), Buffer.alloc((megabytes + 1) << 20, 'old'));

  let server = await serveBucket(style, work);
  const guest = startGuest(copyingScript(work), 2, 3000);
  const whileCopying = (isDue: () => boolean): Promise<boolean> =>
    vi.waitUntil(
      () => {
        expect(guest.child.exitCode, guest.output.stdout).toBeNull();
        expect(server.child.exitCode, server.output.stderr).toBeNull();
        return isDue();
      },
      { timeout: LONGEST_WAIT_MS, interval: 10 },
    );
  const aims = [
    { isDue: () => true, spreadMs: 1500 },
    { isDue: () => runningUploads(server).some((path) => !isLarge(path)), spreadMs: 40 },
    { isDue: () => runningUploads(server).some(isLarge), spreadMs: 12 * megabytes },
  ];
  const interrupted: string[][] = [];
  let warnings = '';
  const killAndRestart = async (): Promise<void> => {
    warnings += (await server.stop('SIGKILL')).stderr;
    interrupted.push(runningUploads(server));
    server = await serveBucket(style, work);
  };

  for (const [kill, percent] of fc.sample(fc.noBias(fc.nat(99)), kills).entries()) {
    const { isDue, spreadMs } = aims[kill % aims.length]!;
    await whileCopying(() => server.output.stdout.includes('written to') && isDue());
    await sleep((spreadMs * percent) / 100);
    await whileCopying(isDue);
    await killAndRestart();
  }
  const duringSmallUploads = interrupted.filter((paths) => !paths.every(isLarge)).length;
  const duringLargeUploads = interrupted.filter((paths) => paths.some(isLarge)).length;

  writeFileSync(join(work, 'enough'), '');
  const { status, stdout } = await guest.exited;
  const lines = stdout.trim().split('\n');
  expect(lines.filter((line) => line !== 'copied' && !UNANSWERED.test(line))).toEqual([]);
  expect(status).toBe(0);

  // The client is gone, so only the staging folder can supply what the back end still lacks.
  await killAndRestart();
  const stopped = await server.stop();
  expect([stopped.status, warnings + stopped.stderr]).toEqual([0, '']);

  const rounds = lines.filter((line) => line === 'copied').map((_, round) => `${round}`);
  expect(readdirSync(join(work, 'bucket')).sort()).toEqual([...rounds].sort());
  await sh(`cd ${work}; for round in bucket/*; do diff -rq source $round; done`);
  expect(readdirSync(join(work, 'staging/data'))).toEqual([]);
  expect(Math.min(duringSmallUploads, duringLargeUploads)).toBeGreaterThan(0);
  const unanswered = lines.filter((line) => line !== 'copied');
  return { rounds: rounds.length, unanswered, duringSmallUploads, duringLargeUploads };
}
