import { LRUCache } from 'lru-cache';
import { keyOfId, type IdKey } from '../../support/bigints.js';
import { monotonicMs } from '../../support/clock.js';
import type { Awaitable } from '../../support/task.js';
import type { Attributes } from '../../vfs/attributes.js';
import { keyOfUser } from '../../vfs/rights.js';
import { compareTimes } from '../../vfs/time.js';
import type { Caller } from '../../vfs/volume.js';
import { isSettled } from './listings.js';

const MAX_ANSWERS = 50_000;
const MAX_USERS_PER_OBJECT = 256;

/**
 * The server's own write moves the ctime, and so hides a change of the ACL that happens at the same
 * moment. A cached answer therefore survives the server's writes only for this long, which limits
 * how late such a change takes effect.
 */
export const GRACE_MS = 20;

interface RememberedAnswer {
  /** The rights that the kernel was asked about. */
  readonly asked: number;
  /** The rights that the kernel granted. This is a promise until the answer arrives. */
  granted: Awaitable<number>;
  readonly askedAt: number;
}

interface ObjectAnswers {
  /** The object's attributes at the time for which the answers hold. */
  state: Attributes;
  /** Whether any later change of the ACL is sure to show in the ctime of `state`. */
  readonly isSettled: boolean;
  /** When the answers were first kept across a change that the server made itself. */
  carriedAt: number | undefined;
  readonly byUser: Map<string, RememberedAnswer>;
}

/** Caches the kernel's answers about rights until the object's ctime changes. */
export class RememberedRights {
  readonly #objects = new LRUCache<IdKey, ObjectAnswers>({
    maxSize: MAX_ANSWERS,
    sizeCalculation: ({ byUser }) => byUser.size,
  });

  /** Returns a user's rights, if a cached or pending answer covers all the `wanted` ones. */
  find(object: Attributes, wanted: number, user: Caller): Awaitable<number> | undefined {
    const answers = this.#answersOn(object);
    const answer = answers?.byUser.get(keyOfUser(user));
    if (!answers || !answer || (answer.asked & wanted) !== wanted) return undefined;
    const { isSettled, carriedAt } = answers;
    if (isSettled && carriedAt === undefined) return answer.granted;
    // The ACL could still change within the same clock tick, without moving the ctime. So the
    // answer is shared only with calls that arrive while it is pending.
    if (carriedAt === undefined && typeof answer.granted === 'number') return undefined;
    const since = isSettled && carriedAt !== undefined ? carriedAt : answer.askedAt;
    return monotonicMs() - since < GRACE_MS ? answer.granted : undefined;
  }

  /** Calls `ask` and caches its answer. A failure is not cached. */
  ask(
    object: Attributes,
    asked: number,
    user: Caller,
    ask: () => Promise<number>,
  ): Promise<number> {
    const settled = isSettled(object);
    const earlier = this.#answersOn(object);
    // Other users' answers are kept only if they are as reliable as the new answer.
    const keepsEarlier =
      earlier?.isSettled === settled && !(settled && earlier.carriedAt !== undefined);
    const byUser = keepsEarlier ? earlier.byUser : new Map<string, RememberedAnswer>();
    const [oldest] = byUser.keys();
    if (oldest !== undefined && byUser.size >= MAX_USERS_PER_OBJECT) byUser.delete(oldest);

    const key = keyOfUser(user);
    const askedAt = monotonicMs();
    const granted = ask();
    const answer: RememberedAnswer = { asked, granted, askedAt };
    byUser.set(key, answer);
    // Store a new object, because the LRU cache recalculates the size only of a new value.
    this.#objects.set(keyOfId(object.id), {
      state: object,
      isSettled: settled,
      carriedAt: keepsEarlier ? earlier.carriedAt : undefined,
      byUser,
    });
    granted.then(
      (rights) => {
        answer.granted = rights;
      },
      () => {
        if (byUser.get(key) === answer) byUser.delete(key);
      },
    );
    return granted;
  }

  /** Keeps the answers across a change by the server, unless the owner or the mode changed. */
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
