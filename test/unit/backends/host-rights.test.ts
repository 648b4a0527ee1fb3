import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { afterEach, beforeEach, describe, expect, test, vi } from 'vitest';
import { rightsFound } from '../../../src/backends/host/kernel-rights.js';
import { ProbeProcess } from '../../../src/backends/host/probe-process.js';
import { createTurns } from '../../../src/backends/host/probe-turns.js';
import { GRACE_MS, RememberedRights } from '../../../src/backends/host/remembered-rights.js';
import type { Attributes } from '../../../src/vfs/attributes.js';
import { EXECUTE, READ, WRITE } from '../../../src/vfs/rights.js';
import { ROOT, tempFolder } from '../../support/files.js';
import { run } from '../../support/processes.js';

const user = { uid: 2000, gid: 55, gids: [] };

/** A file whose ctime is so many milliseconds ago. */
function fileChanged(agoMs: number, more: Partial<Attributes> = {}) {
  const ms = Date.now() - agoMs;
  const ctime = { seconds: Math.floor(ms / 1000), nanoseconds: (ms % 1000) * 1e6 + 1 };
  return {
    id: 7n,
    generation: 1n,
    type: 'file',
    mode: 0o664,
    uid: 0,
    gid: 55,
    ctime,
    ...more,
  } as Attributes;
}

afterEach(() => void vi.useRealTimers());

describe('remembered rights', () => {
  beforeEach(() => void vi.useFakeTimers({ toFake: ['Date', 'performance'] }));

  async function remembering(file: Attributes) {
    const remembered = new RememberedRights();
    await remembered.ask(file, READ | WRITE, user, async () => READ);
    return remembered;
  }

  test('cost no promise, and hold only for that state, user and question', async () => {
    const file = fileChanged(1000);
    const remembered = await remembering(file);
    vi.advanceTimersByTime(3_600_000);
    expect(remembered.find(file, WRITE, user)).toBe(READ);
    expect(remembered.find(file, EXECUTE, user)).toBeUndefined();
    expect(remembered.find(file, READ, { ...user, gids: [77] })).toBeUndefined();
    for (const other of [
      { ctime: fileChanged(0).ctime },
      { generation: 2n },
      { mode: 0o660 },
      { gid: 1 },
    ])
      expect(remembered.find({ ...file, ...other }, READ, user)).toBeUndefined();
  });

  test("are not used if they were given within the ctime's tick", async () => {
    const file = fileChanged(0);
    const remembered = await remembering(file);
    expect(remembered.find(file, READ, user)).toBeUndefined();
    vi.advanceTimersByTime(1000);
    await remembered.ask(file, READ, { ...user, uid: 1 }, async () => READ);
    expect(remembered.find(file, READ, user)).toBeUndefined();
  });

  test.each([0, 1000])('outlast our own writes briefly, on a file %i ms old', async (age) => {
    let file = fileChanged(age);
    const remembered = await remembering(file);
    for (let elapsed = 0; elapsed <= 2 * GRACE_MS; elapsed++) {
      const written = fileChanged(-1);
      remembered.carryOver(file, written);
      file = written;
      expect(remembered.find(file, WRITE, user)).toBe(elapsed < GRACE_MS ? READ : undefined);
      vi.advanceTimersByTime(1);
    }
  });

  test("are not carried over someone else's change, or over a chmod", async () => {
    const file = fileChanged(1000);
    const remembered = await remembering(file);
    const [written, chmodded] = [fileChanged(0), fileChanged(0, { mode: 0o660 })];
    remembered.carryOver(fileChanged(500), written);
    remembered.carryOver(file, chmodded);
    expect(remembered.find(written, READ, user)).toBeUndefined();
    expect(remembered.find(chmodded, READ, user)).toBeUndefined();
  });

  test('share a question that is under way, and forget it if it fails', async () => {
    const [file, remembered] = [fileChanged(1000), new RememberedRights()];
    const asking = remembered.ask(file, READ, user, () => Promise.reject(new Error('no child')));
    expect(remembered.find(file, READ, user)).toBe(asking);
    await expect(asking).rejects.toThrow('no child');
    expect(remembered.find(file, READ, user)).toBeUndefined();
  });

  test('are bounded in users and in objects', async () => {
    const file = fileChanged(1000);
    const [manyUsers, manyFiles] = [await remembering(file), await remembering(file)];
    for (let id = 10; id < 60_000; id++) {
      if (id < 1000) void manyUsers.ask(file, READ, { ...user, uid: id }, async () => READ);
      void manyFiles.ask({ ...file, id: BigInt(id) }, READ, user, async () => READ);
    }
    expect(manyUsers.find(file, READ, user)).toBeUndefined();
    expect(manyFiles.find(file, READ, user)).toBeUndefined();
  });
});

test('where the kernel does not tell, the mode decides only if nothing shows an ACL', () => {
  const program = fileChanged(0, { mode: 0o770 });
  expect(rightsFound({ read: true }, program, user)).toBe(READ | WRITE | EXECUTE);
  expect(rightsFound({ read: true, write: false }, program, user)).toBe(READ | EXECUTE);
  expect(rightsFound({ read: false }, program, user)).toBe(0);
  expect(rightsFound({ read: false }, { ...program, mode: 0o730 }, user)).toBe(WRITE);
});

test('questions never run at once, and only a few step aside for a process', async () => {
  const turns = createTurns();
  const finishers: (() => void)[] = [];
  let holders = 0;
  const work = async () => {
    holders++;
    await Promise.resolve();
    expect(holders).toBe(1);
    holders--;
  };
  const questions = Array.from({ length: 12 }, async () => {
    await turns.take();
    await work();
    await turns.stepAside(new Promise<void>((finish) => finishers.push(finish)));
    await work();
    turns.end();
  });
  await nextTurn();
  // Eight have stepped aside, and the ninth waits with the lock.
  expect(finishers).toHaveLength(9);
  while (finishers.length > 0) {
    for (const finish of finishers.splice(0)) finish();
    await nextTurn();
  }
  await Promise.all(questions);
});

describe('the child process', () => {
  const question = (path: string) => ({ path, user, testsWrite: false, testsExecute: false });
  const ECHO = `require('readline').createInterface({ input: process.stdin })
    .on('line', (line) => {
      const { id, question } = JSON.parse(line);
      console.log(JSON.stringify({ id, answer: { failure: question.path } }));
    });`;
  /** A program that misbehaves when it is first started, and then echoes. */
  const atFirst = (fault: string) => {
    const marker = JSON.stringify(join(tempFolder(), 'started'));
    return `if (fs.existsSync(${marker})) { ${ECHO} } else { fs.writeFileSync(${marker}, ''); ${fault} }`;
  };

  test.each(['process.exit(1)', 'console.log("noise"); process.stdin.resume()'])(
    'is replaced after %s, and each question gets its own answer',
    async (fault) => {
      vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
      const probes = new ProbeProcess(atFirst(fault));
      const answers = await Promise.all(['a', 'b', 'c'].map((path) => probes.ask(question(path))));
      expect(answers).toEqual([{ failure: 'a' }, { failure: 'b' }, { failure: 'c' }]);
      vi.runOnlyPendingTimers();
    },
  );

  test('may answer in any order', async () => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    const probes = new ProbeProcess(`const replies = [];
      require('readline').createInterface({ input: process.stdin }).on('line', (line) => {
        const { id, question } = JSON.parse(line);
        replies.unshift(JSON.stringify({ id, answer: { failure: question.path } }));
        if (replies.length === 3) console.log(replies.join('\\n'));
      });`);
    const answers = await Promise.all(['a', 'b', 'c'].map((path) => probes.ask(question(path))));
    expect(answers).toEqual([{ failure: 'a' }, { failure: 'b' }, { failure: 'c' }]);
    vi.runOnlyPendingTimers();
  });

  test('fails a question with the cause if it dies twice', async () => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    const probes = new ProbeProcess('fs.writeSync(2, "no memory"); process.exit(3)');
    expect(await probes.ask(question('a'))).toEqual({
      failure: 'the child process ended with status 3 no memory',
    });
  });

  test('fails a question if it hangs twice', async () => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    const answer = new ProbeProcess('process.stdin.resume()').ask(question('a'));
    vi.advanceTimersByTime(20_000);
    expect(await answer).toEqual({ failure: 'the child process gave no answer for 10 s' });
  });

  test('keeps its parent alive for an answer, and no longer', async () => {
    const program = `import { ProbeProcess } from './src/backends/host/probe-process.ts';
      console.log((await new ProbeProcess().ask({ path: '/no/such/path' })).failure);`;
    const args = ['--import', 'tsx', '--input-type=module', '-e', program];
    const { stdout } = await run(process.execPath, args, { cwd: ROOT });
    expect(stdout).toMatch(/^ENOENT/);
  });
});
