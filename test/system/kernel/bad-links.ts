import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { diskFolder, mountLine, serveToGuests, startGuest } from '../../support/lab.js';
import { sh } from '../../support/processes.js';

/** For each profile of `bad-link`, the counters that show that its faults happened. */
const EXPECTED_FAULTS = {
  slow: ['slowedReplies', 'slowedCalls'],
  all: ['slowedReplies', 'slowedCalls', 'lostPackets', 'resets', 'packetsInGaps'],
};

export type LinkProfile = keyof typeof EXPECTED_FAULTS;
export const LINK_PROFILES = Object.keys(EXPECTED_FAULTS) as LinkProfile[];

/** `bad-link` resets only the connections to this port. */
const NFS_PORT = 2049;

/** Spoils the lab's link until the test ends. */
export async function spoilLink(profile: LinkProfile) {
  onTestFinished(() => void execFileSync('bad-link', ['end']));
  await sh(`bad-link ${profile}`);
}

/** Serves a source, and has Linux run `integrity` on it over a bad link, with no fault allowed. */
export async function checkIntegrity(profile: LinkProfile, sourceArguments: string[]) {
  const signals = diskFolder();
  await serveToGuests(...sourceArguments, '--port', `${NFS_PORT}`);
  // The link is spoiled after the mount, so that the counters hold only faults that hit the work.
  const guest = startGuest(`${mountLine(NFS_PORT, '/', 'nolock,timeo=20')}; echo mounted
    until ls ${signals} | grep -q spoiled; do sleep 0.1; done
    integrity /mnt`);
  await guest.waitFor(/mounted/, 120_000);
  await spoilLink(profile);
  writeFileSync(join(signals, 'spoiled'), '');

  const { status, stdout, stderr } = await guest.exited;
  const counters = JSON.parse(await sh('bad-link counters')) as Record<string, number>;
  console.log(stdout.trim().split('\n').at(-1), counters);
  expect(stdout + stderr).toMatch(/^mounted\n\d+ copies, .*: 0 faults\n$/);
  expect(status).toBe(0);
  for (const name of EXPECTED_FAULTS[profile]) expect(counters[name], name).toBeGreaterThan(0);
}
