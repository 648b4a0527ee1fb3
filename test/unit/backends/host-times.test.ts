import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { join } from 'node:path';
import * as fc from 'fast-check';
import { hostFs } from 'nfskit';
import { describe, expect, onTestFinished, test } from 'vitest';
import { earlierTime, nearestTime, omittedTime } from '../../../src/backends/host/times.js';
import type { AttributeChanges, Timestamp } from '../../../src/vfs/attributes.js';
import { servingUser } from '../../../src/vfs/serving-user.js';
import { toNanoseconds } from '../../../src/vfs/time.js';
import { tempFolder } from '../../support/files.js';

const user = servingUser();

/** From 1901 to 2106, with the edges of seconds, of microseconds and of 1970 well covered. */
const times = fc.record({
  seconds: fc.oneof(
    fc.integer({ min: -(2 ** 31) + 1, max: 2 ** 32 - 1 }),
    fc.constantFrom(-2, -1, 0, 1, 1_700_000_000, 2 ** 31 - 1, 2 ** 31),
  ),
  nanoseconds: fc.oneof(
    fc.nat(999_999_999),
    fc.nat(999_999).map((microseconds) => microseconds * 1000),
    fc.nat(999_999).map((microseconds) => microseconds * 1000 + 999),
    fc.constantFrom(0, 1, 500_000_000, 999_999_000, 999_999_999),
  ),
});

const wholeMicroseconds = ({ seconds, nanoseconds }: Timestamp) =>
  toNanoseconds({ seconds, nanoseconds: nanoseconds - (nanoseconds % 1000) });

describe('the double that is given to libuv', () => {
  /** The nanoseconds that a libuv stores, which cuts toward zero to a multiple of `unit`. */
  function stored(argument: string, unit: number) {
    const whole = Math.trunc(Number(argument));
    const fraction = Math.trunc((Number(argument) - whole) * 1e9);
    return BigInt(whole) * 1_000_000_000n + BigInt(fraction - (fraction % unit));
  }

  test('where nanoseconds are kept, it is in the same microsecond and one double away at most', () => {
    const property = fc.property(times, (time) => {
      const result = stored(nearestTime(time), 1);
      expect(result - wholeMicroseconds(time)).toSatisfy((ns) => ns >= 0n && ns < 1000n);
      const spacing = Math.abs(time.seconds) * Number.EPSILON * 1e9;
      expect(Math.abs(Number(result - toNanoseconds(time)))).toBeLessThan(spacing + 1);
      if (time.nanoseconds % 500_000_000 === 0) expect(result).toBe(toNanoseconds(time));
    });
    fc.assert(property, { numRuns: 5000 });
  });

  test('where only microseconds are kept, it gives the same microsecond', () => {
    const property = fc.property(times, (time) => {
      const argument = time.seconds < 0 ? earlierTime(time) : nearestTime(time);
      expect(stored(argument, 1000)).toBe(wholeMicroseconds(time));
    });
    fc.assert(property, { numRuns: 5000 });
  });
});

describe.each([
  ['directly', {}],
  ['on the thread pool', { threadPool: true }],
  ['without descriptor paths', { platform: 'darwin' }],
])('%s', (_name, options) => {
  async function folderWithFile() {
    const folder = tempFolder();
    const path = join(folder, 'f');
    fs.writeFileSync(path, '');
    const host = hostFs(folder, options);
    onTestFinished(() => host.close());
    const file = await host.stat('/f');
    const set = async (changes: AttributeChanges) =>
      (await host.volume.setAttributes(file, changes, user)).after;
    return { host, path, set };
  }

  test('a whole second is stored exactly', async () => {
    const { path, set } = await folderWithFile();
    for (const seconds of [-86_400, 0, 1_700_000_000, 2 ** 31 + 5]) {
      await set({ mtime: { seconds, nanoseconds: 0 } });
      expect(fs.statSync(path, { bigint: true }).mtimeNs).toBe(BigInt(seconds) * 1_000_000_000n);
    }
  });

  test('the microseconds that were set read back, and stay while the other time is set', async () => {
    const { set } = await folderWithFile();
    const property = fc.asyncProperty(times, times, times, async (atime, mtime, other) => {
      const both = await set({ atime, mtime });
      expect(wholeMicroseconds(both.atime)).toBe(wholeMicroseconds(atime));
      expect(wholeMicroseconds(both.mtime)).toBe(wholeMicroseconds(mtime));
      const first = await set({ atime: other });
      expect(first.mtime).toEqual(both.mtime);
      expect((await set({ mtime: other })).atime).toEqual(first.atime);
    });
    await fc.assert(property, { numRuns: 300 });
  });

  test("another program's time keeps its microseconds, and all its digits where Node can omit it", async () => {
    const { path, set } = await folderWithFile();
    execFileSync('touch', ['-d', '2023-11-14T22:13:20.123456999Z', path]);
    const { mtime } = await set({ atime: 'now' });
    expect(wholeMicroseconds(mtime)).toBe(1_700_000_000_123_456_000n);
    if (omittedTime()) expect(mtime.nanoseconds).toBe(123_456_999);
  });

  test('an exclusive create can be repeated, whichever libuv stored its verifier', async () => {
    const { host, path } = await folderWithFile();
    const directory = await host.stat('/');
    const create = async (verifier: bigint) =>
      host.volume.create(
        { directory, name: 'f' },
        { type: 'file', mode: 0o600, uid: user.uid, gid: user.gid, verifier },
        user,
      );
    await host.remove('/f');
    const { node } = await create(7n);
    expect((await create(7n)).node.id).toBe(node.id);
    for (const digits of ['000', '143', '476']) {
      for (const [flag, time] of [['-a', node.atime] as const, ['-m', node.mtime] as const]) {
        const fraction = `${Math.floor(time.nanoseconds / 1000)}`.padStart(6, '0') + digits;
        execFileSync('touch', [flag, '-d', `2023-11-14T22:13:20.${fraction}Z`, path]);
      }
      expect((await create(7n)).node.id).toBe(node.id);
      await expect(create(8n)).rejects.toMatchObject({ code: 'EEXIST' });
    }
  });
});
