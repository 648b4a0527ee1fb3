import { isPromise, type Awaitable } from '../../support/task.js';
import type { Credential } from '../../xdr/index.js';
import type { Grant } from './grant.js';

/** Past this, the user who called least recently is forgotten, and is asked about again. */
const MAX_USERS = 256;

/** The grants of one client to one export: one for each credential that the client has claimed. */
export class UserGrants {
  /** In order of use, the latest last. */
  readonly #byUser = new Map<string, Awaitable<Grant>>();
  /** A connection reuses one credential object while the user stays the same, which saves the key. */
  #lastCredential: Credential | undefined;
  #lastGrant: Grant | undefined;

  find(credential: Credential | undefined): Awaitable<Grant> | undefined {
    if (this.#lastGrant && credential === this.#lastCredential) return this.#lastGrant;
    const user = userKeyOf(credential);
    const grant = this.#byUser.get(user);
    if (!grant) return undefined;
    this.#byUser.delete(user);
    this.#byUser.set(user, grant);
    this.#lastCredential = credential;
    this.#lastGrant = isPromise(grant) ? undefined : grant;
    return grant;
  }

  /** Remembers what `decide` gives, unless that is a refusal. */
  add(credential: Credential | undefined, decide: () => Awaitable<Grant>): Awaitable<Grant> {
    const user = userKeyOf(credential);
    const grant = decide();
    const byUser = this.#byUser;
    byUser.set(user, grant);
    this.#lastGrant = undefined;
    if (byUser.size > MAX_USERS) byUser.delete(byUser.keys().next().value ?? user);
    if (isPromise(grant)) {
      grant.then(
        (settled) => byUser.get(user) === grant && byUser.set(user, settled),
        () => byUser.get(user) === grant && byUser.delete(user),
      );
    }
    return grant;
  }
}

/** Holds every field of a credential, because the hook may decide by any of them. */
function userKeyOf(credential: Credential | undefined): string {
  if (!credential) return 'AUTH_NONE';
  const { uid, gid, gids = [], machinename = '' } = credential;
  return `${uid} ${gid} ${gids.join()} ${machinename}`;
}
