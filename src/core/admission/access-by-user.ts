import { isPromise, type Awaitable } from '../../support/task.js';
import type { Credential } from '../../xdr/index.js';
import type { ExportAccess } from './export-access.js';

/** Past this, the user who called least recently is forgotten, and is asked about again. */
const MAX_USERS = 256;

/** Remembers which of one client's users may use one export. */
export class AccessByUser {
  /** Ordered from the least to the most recently used. */
  readonly #byUser = new Map<string, Awaitable<ExportAccess>>();
  /** A connection reuses one credential object while the user stays the same, so most calls need no key. */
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

  /** Remembers what `decide` gives, unless that is a refusal. */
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

/** Holds every field of a credential, because the hook may decide by any of them. */
function userKeyOf(credential: Credential | undefined): string {
  if (!credential) return 'AUTH_NONE';
  const { uid, gid, gids = [], machinename = '' } = credential;
  return `${uid} ${gid} ${gids.join()} ${machinename}`;
}
