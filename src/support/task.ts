// A task is async code that runs synchronously until it meets a real promise, which is faster than
// `await` when most values are already there. Write a task as a generator function, with `yield*
// wait(x)` in place of `await x`, and start it with `run`.
import type { Awaitable } from '../xdr/program.js';

// Generated code needs this type and can import only `xdr`, so it is declared there.
export type { Awaitable };

export interface Task<T> {
  [Symbol.iterator](): Task<T>;
  next(value?: unknown): IteratorResult<Promise<unknown>, T>;
  throw(error: unknown): IteratorResult<Promise<unknown>, T>;
}

export function isPromise<T>(value: Awaitable<T>): value is Promise<T> {
  return typeof (value as Partial<Promise<T>> | undefined)?.then === 'function';
}

export function wait<T>(value: Awaitable<T>): Task<T> {
  return isPromise(value) ? waitFor(value) : new Finished(value);
}

function* waitFor<T>(pending: Promise<T>): Task<T> {
  return (yield pending) as T;
}

/**
 * A task whose result is already known. It serves as its own iterator result, so it is cheaper than
 * a generator.
 */
class Finished<T> implements Task<T> {
  readonly done = true;

  constructor(readonly value: T) {}

  [Symbol.iterator](): this {
    return this;
  }

  next(): this {
    return this;
  }

  throw(error: unknown): never {
    throw error;
  }
}

type Guard = (pending: Promise<unknown>) => Promise<unknown>;

/**
 * Runs a task. The result is a promise only if the task had to wait for one.
 * @param guard Wraps each promise that the task waits for, for example to add a timeout.
 */
export function run<T>(task: Task<T>, guard?: Guard): Awaitable<T> {
  const step = task.next();
  return step.done ? step.value : finish(task, step.value, guard);
}

/**
 * Like `use(await value)`, but synchronous if `value` is not a promise. Use it for a single step.
 */
export function andThen<T, R>(value: Awaitable<T>, use: (value: T) => Awaitable<R>): Awaitable<R> {
  return isPromise(value) ? value.then(use) : use(value);
}

async function finish<T>(task: Task<T>, first: Promise<unknown>, guard?: Guard): Promise<T> {
  for (let pending = first; ;) {
    const step = await (guard?.(pending) ?? pending).then(
      (value) => task.next(value),
      (error: unknown) => task.throw(error),
    );
    if (step.done) return step.value;
    pending = step.value;
  }
}
