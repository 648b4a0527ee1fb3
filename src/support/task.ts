// Async code in which a value that is already there costs no trip through the event loop.
// A task is written like an async function, with `yield* wait(x)` in place of `await x`.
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

/** A task that has its result already, and is its own last step. It costs less than a generator. */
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
 * @param guard Stands between the task and each promise that it waits for.
 */
export function run<T>(task: Task<T>, guard?: Guard): Awaitable<T> {
  const step = task.next();
  return step.done ? step.value : finish(task, step.value, guard);
}

/** `use(await value)`, for a step too small to be worth a task. */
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
