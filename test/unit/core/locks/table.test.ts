import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { END } from '../../../../src/core/locks/file-locks.js';
import { LockTable } from '../../../../src/core/locks/table.js';

/** The last stands for every byte from there on. */
const BYTES = 12;
const ownerOf = (key: string) => ({ key, group: key });
const lockOf = (key: string, start: number, end: number, exclusive = true) => ({
  owner: ownerOf(key),
  start: BigInt(start),
  end: end >= BYTES ? END : BigInt(end),
  exclusive,
});

const step = fc.record({
  kind: fc.constantFrom('lock', 'lock', 'wait', 'wait', 'unlock', 'unlock', 'cancel', 'release'),
  key: fc.constantFrom('a', 'b', 'c'),
  start: fc.noBias(fc.nat(BYTES - 1)),
  length: fc.noBias(fc.integer({ min: 1, max: 6 })),
  exclusive: fc.boolean(),
});
type Step = typeof step extends fc.Arbitrary<infer T> ? T : never;

/** For each byte, who holds it and whether alone. */
class Naive {
  bytes = Array.from({ length: BYTES }, () => new Map<string, boolean>());
  queue: Step[] = [];
  span = ({ start, length }: Step) => this.bytes.slice(start, start + length);
  isFree = (wanted: Step) =>
    this.span(wanted).every((byte) =>
      [...byte].every(([key, exclusive]) => key === wanted.key || !(exclusive || wanted.exclusive)),
    );
  mayGo = (wanted: Step, ahead: Step[]) =>
    this.isFree(wanted) &&
    (this.bytes.some((byte) => byte.has(wanted.key)) ||
      !ahead.some(
        (other) =>
          other.key !== wanted.key &&
          (other.exclusive || wanted.exclusive) &&
          this.span(other).some((byte) => this.span(wanted).includes(byte)),
      ));
  take = (wanted: Step) =>
    this.span(wanted).forEach((byte) => byte.set(wanted.key, wanted.exclusive));
  isSame = (a: Step) => (b: Step) =>
    a.key === b.key &&
    a.exclusive === b.exclusive &&
    a.start === b.start &&
    this.span(a).length === this.span(b).length;

  wake() {
    const before = this.queue;
    this.queue = [];
    for (const waiter of before)
      if (this.mayGo(waiter, this.queue)) this.take(waiter);
      else this.queue.push(waiter);
    if (this.queue.length < before.length) this.wake();
  }

  /** The longest runs of one owner and kind. */
  runs() {
    return this.bytes.flatMap((byte, start) =>
      [...byte]
        .filter(([key, exclusive]) => this.bytes[start - 1]?.get(key) !== exclusive)
        .map(([key, exclusive]) => {
          const end = this.bytes.findIndex(
            (other, at) => at > start && other.get(key) !== exclusive,
          );
          return lockOf(key, start, end < 0 ? BYTES : end, exclusive);
        }),
    );
  }
}

const shown = (locks: ReturnType<typeof lockOf>[]) =>
  locks.map(({ owner, start, end, exclusive }) => `${owner.key} ${start} ${end} ${exclusive}`);

test('the table agrees with one that is kept byte by byte', () => {
  const agrees = fc.property(fc.array(step, { maxLength: 60, size: 'max' }), (steps) => {
    const [table, naive] = [new LockTable(), new Naive()];
    const asLock = ({ key, start, length, exclusive }: Step) =>
      lockOf(key, start, start + length, exclusive);
    for (const next of steps) {
      const [{ kind, key }, lock] = [next, asLock(next)];
      expect(table.conflict('f', lock) === undefined).toBe(naive.isFree(next));
      if (kind === 'unlock') {
        table.unlock('f', lock.owner, lock);
        for (const byte of naive.span(next)) byte.delete(key);
      } else if (kind === 'cancel') {
        const cancelled = naive.queue[next.start % 3] ?? next;
        table.cancel('f', asLock(cancelled));
        naive.queue = naive.queue.filter((other) => !naive.isSame(cancelled)(other));
      } else if (kind === 'release') {
        table.release((owner) => owner.key === key);
        for (const byte of naive.bytes) byte.delete(key);
        naive.queue = naive.queue.filter((other) => other.key !== key);
      } else {
        const isGranted = naive.mayGo(next, kind === 'wait' ? naive.queue : []);
        expect(table.tryLock('f', lock, kind === 'wait')).toBe(isGranted);
        if (isGranted) naive.take(next);
        else if (kind === 'wait') {
          table.wait('f', { ...lock, onGranted() {} });
          if (!naive.queue.some(naive.isSame(next))) naive.queue.push(next);
        }
      }
      naive.wake();
      const of = (waiting: boolean) =>
        shown(
          [...table.entries()]
            .filter(({ isWaiting }) => isWaiting === waiting)
            .map(({ lock }) => lock),
        );
      expect([of(false).sort(), of(true)]).toEqual([
        shown(naive.runs()).sort(),
        shown(naive.queue.map(asLock)),
      ]);
      expect([table.held.total, table.waiting.total]).toEqual([
        naive.runs().length,
        naive.queue.length,
      ]);
    }
  });
  fc.assert(agrees, { numRuns: 300 });
});

test('a grant that is undone leaves its owner with what it had', () => {
  const table = new LockTable();
  for (const key of ['a', 'b']) table.tryLock('f', lockOf(key, 0, 8, false));
  let undo = () => {};
  table.wait('f', { ...lockOf('a', 4, 10), onGranted: (given) => (undo = given) });
  table.release(({ key }) => key === 'b');
  const held = () => shown([...table.entries()].map(({ lock }) => lock));
  expect(held()).toEqual(['a 0 4 false', 'a 4 10 true']);
  undo();
  expect(held()).toEqual(['a 0 8 false']);
});
