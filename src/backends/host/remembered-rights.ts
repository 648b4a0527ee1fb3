import { LRUCache } from 'lru-cache';
import { keyOfId, type IdKey } from '../../support/bigints.js';
import { monotonicMs } from '../../support/clock.js';
import type { Awaitable } from '../../support/task.js';
import { keyOfUser } from '../../vfs/rights.js';
import { compareTimes } from '../../vfs/time.js';
import type { Attributes, Caller } from '../../vfs/volume.js';
import { isSettled } from './listings.js';

const MAX_ANSWERS = 50_000;
const MAX_USERS_PER_OBJECT = 256;

/**
 * Our own write moves the ctime, and so hides a change of the ACL that falls in the same moment.
 * An answer therefore outlasts our writes only for this long, which bounds how late that shows.
 */
export const GRACE_MS = 20;

interface RememberedAnswer {
  /** Which rights the kernel was asked about, and which of them it gave. */
  readonly asked: number;
  granted: Awaitable<number>;
  readonly askedAt: number;
}

interface ObjectAnswers {
  /** The state of the object that the answers are about. */
  state: Attributes;
  /** Whether any later change of the ACL is sure to show in the ctime of `state`. */
  readonly isSettled: boolean;
  /** When the answers were first carried over a change of our own. */
  carriedAt: number | undefined;
  readonly byUser: Map<string, RememberedAnswer>;
}

/** Remembers the kernel's answers about rights until the object's ctime moves. */
export class RememberedRights {
  readonly #objects = new LRUCache<IdKey, ObjectAnswers>({
    maxSize: MAX_ANSWERS,
    sizeCalculation: ({ byUser }) => byUser.size,
  });

  /** The rights that a user has, if all the `wanted` ones are known or are being asked about. */
  find(object: Attributes, wanted: number, user: Caller): Awaitable<number> | undefined {
    const answers = this.#answersOn(object);
    const answer = answers?.byUser.get(keyOfUser(user));
    if (!answers || !answer || (answer.asked & wanted) !== wanted) return undefined;
    const { isSettled, carriedAt } = answers;
    if (isSettled && carriedAt === undefined) return answer.granted;
    // Within the ctime's tick, an answer is only shared with calls that come while it is awaited.
    if (carriedAt === undefined && typeof answer.granted === 'number') return undefined;
    const since = isSettled && carriedAt !== undefined ? carriedAt : answer.askedAt;
    return monotonicMs() - since < GRACE_MS ? answer.granted : undefined;
  }

  /** Asks, and remembers the answer. A failure is not remembered. */
  ask(
    object: Attributes,
    asked: number,
    user: Caller,
    ask: () => Promise<number>,
  ): Promise<number> {
    const settled = isSettled(object);
    const earlier = this.#answersOn(object);
    const isAlike = earlier?.isSettled === settled && !(settled && earlier.carriedAt !== undefined);
    const byUser = isAlike ? earlier.byUser : new Map<string, RememberedAnswer>();
    const [oldest] = byUser.keys();
    if (oldest !== undefined && byUser.size >= MAX_USERS_PER_OBJECT) byUser.delete(oldest);

    const key = keyOfUser(user);
    const askedAt = monotonicMs();
    const granted = ask();
    const answer: RememberedAnswer = { asked, granted, askedAt };
    byUser.set(key, answer);
    // The cache measures a value only when it is a new one.
    this.#objects.set(keyOfId(object.id), {
      state: object,
      isSettled: settled,
      carriedAt: isAlike ? earlier.carriedAt : undefined,
      byUser,
    });
    granted.then(
      (rights) => (answer.granted = rights),
      () => byUser.get(key) === answer && byUser.delete(key),
    );
    return granted;
  }

  /** Keeps the answers through a change of our own, unless it changed the owner or the mode. */
  carryOver(before: Attributes, after: Attributes): void {
    const answers = this.#answersOn(before);
    if (!answers || !hasSameOwnerAndMode(before, after)) return;
    answers.state = after;
    answers.carriedAt ??= monotonicMs();
  }

  has(object: Attributes): boolean {
    return this.#answersOn(object) !== undefined;
  }

  clear(): void {
    this.#objects.clear();
  }

  #answersOn(object: Attributes): ObjectAnswers | undefined {
    const answers = this.#objects.size > 0 ? this.#objects.get(keyOfId(object.id)) : undefined;
    const isCurrent =
      answers?.state.generation === object.generation &&
      compareTimes(answers.state.ctime, object.ctime) === 0 &&
      hasSameOwnerAndMode(answers.state, object);
    return isCurrent ? answers : undefined;
  }
}

function hasSameOwnerAndMode(a: Attributes, b: Attributes): boolean {
  return a.mode === b.mode && a.uid === b.uid && a.gid === b.gid;
}
