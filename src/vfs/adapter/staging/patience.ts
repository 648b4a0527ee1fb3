import { timerMs } from '../../../support/clock.js';
import { codeOf } from '../../../support/errors.js';

/**
 * How long a call waits for an upload before it fails with EAGAIN, having done nothing. An NFS
 * client then asks again. To wait past `backendTimeoutMs` would give it an I/O error instead.
 */
export const PATIENCE_MS = 30_000;

/** A transfer that has shown no progress for this long counts as hung. */
export const HUNG_MS = 120_000;

/** Whether the back end gave up waiting for its storage, which may still carry the change out. */
export function isTimeout(error: unknown): boolean {
  return codeOf(error) === 'ETIMEDOUT' || (error instanceof Error && error.name === 'TimeoutError');
}

/** Resolves to true when `event` settles, or to false if that takes longer than `ms`. */
export function settlesWithin(event: Promise<unknown>, ms: number): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(() => resolve(false), timerMs(ms));
    const settle = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    event.then(settle, settle);
  });
}

/** Something that happens again and again, and that others can wait for. */
export class Recurrence {
  #next: Promise<void> | undefined;
  #resolve: (() => void) | undefined;

  next(): Promise<void> {
    this.#next ??= new Promise((resolve) => {
      this.#resolve = resolve;
    });
    return this.#next;
  }

  announce(): void {
    this.#resolve?.();
    this.#next = undefined;
    this.#resolve = undefined;
  }
}
