import { isPromise, type Awaitable } from '../../support/task.js';
import type { Credential } from '../../xdr/index.js';
import type { ExportAccess } from './export-access.js';

/**
 * Beyond this many users, the least recent is evicted, and `authorize` is asked again at their next
 * call.
 */
const MAX_USERS = 256;

/** Remembers which of one client's users may use one export. */
export class AccessByUser {
  /** Ordered from the least to the most recently used. */
  readonly #byUser = new Map<string, Awaitable<ExportAccess>>();
  /**
   * The last lookup. A connection reuses its credential object while the user stays the same, so
   * most calls match here and need not build a key.
   */
  #lastCredential: Credential | undefined;
  #lastAccess: ExportAccess | undefined;

  find(credential: Credential | undefined): Awaitable<ExportAccess> | undefined {
    if (this.#lastAccess && credential === this.#lastCredential) return this.#lastAccess;
    const user = userKeyOf(credential);
    const access = this.#byUser.get(user);
    if (!access) return undefined;
    this.#byUser.delete(user);
    this.#byUser.set(user, access);
    this.#lastCredential = credential;
    this.#lastAccess = isPromise(access) ? undefined : access;
    return access;
  }

  /** Caches the result of `decide`. A refusal is not cached. */
  add(
    credential: Credential | undefined,
    decide: () => Awaitable<ExportAccess>,
  ): Awaitable<ExportAccess> {
    const user = userKeyOf(credential);
    const access = decide();
    const byUser = this.#byUser;
    byUser.set(user, access);
    this.#lastAccess = undefined;
    if (byUser.size > MAX_USERS) byUser.delete(byUser.keys().next().value ?? user);
    if (isPromise(access)) {
      const isStillCurrent = (): boolean => byUser.get(user) === access;
      access.then(
        (settled) => isStillCurrent() && byUser.set(user, settled),
        () => isStillCurrent() && byUser.delete(user),
      );
    }
    return access;
  }
}

/** The key has every field of the credential, because `authorize` may decide by any of them. */
function userKeyOf(credential: Credential | undefined): string {
  if (!credential) return 'AUTH_NONE';
  const { uid, gid, gids = [], machinename = '' } = credential;
  return `${uid} ${gid} ${gids.join()} ${machinename}`;
}
