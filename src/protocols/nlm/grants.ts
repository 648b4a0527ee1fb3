import { randomBytes } from 'node:crypto';
import {
  NLM4_DENIED,
  NLM4_GRANTED,
  NLM4_VERS_Client,
  type nlm4_lockargs,
  type nlm4_res,
} from '../../../generated/nlm4.js';
import type { Lock } from '../../core/locks/file-locks.js';
import type { Peer } from '../../xdr/index.js';
import type { Callbacks } from './callbacks.js';
import type { LockOwner } from './targets.js';

const RESEND_MS = 3000;
const MAX_SENDS = 10;

/** A lock that a waiter has been given, but may not know of yet. */
export interface Grant {
  readonly file: string;
  readonly lock: Lock<LockOwner>;
  readonly undo: () => void;
}

/**
 * Tells waiters that they have their locks. One that refuses loses it. One that never answers
 * keeps it, since it may have heard.
 */
export class Grants {
  readonly #byCookie = new Map<string, Grant & { timer?: NodeJS.Timeout }>();

  constructor(private readonly callbacks: Callbacks) {}

  /** @param byMessage Whether the request came as LOCK_MSG, and so wants GRANTED_MSG. */
  announce(
    grant: Grant,
    { exclusive, alock }: nlm4_lockargs,
    peer: Peer,
    byMessage: boolean,
  ): void {
    const cookie = randomBytes(8);
    const pending: Grant & { timer?: NodeJS.Timeout } = { ...grant };
    this.#byCookie.set(cookie.toString('hex'), pending);
    const send = (count: number): void => {
      const client = new NLM4_VERS_Client(this.callbacks.to(peer));
      const [args, options] = [{ cookie, exclusive, alock }, { timeoutMs: RESEND_MS }];
      const sent = byMessage
        ? client.NLMPROC4_GRANTED_MSG(args, options)
        : client
            .NLMPROC4_GRANTED(args, options)
            .then(({ stat }) => this.answered({ cookie, stat }, peer));
      sent.catch(() => undefined);
      if (count < MAX_SENDS) pending.timer = setTimeout(send, RESEND_MS, count + 1).unref();
    };
    send(1);
  }

  answered({ cookie, stat }: nlm4_res, { address }: Peer): void {
    const grant = this.#byCookie.get(Buffer.from(cookie).toString('hex'));
    if (grant?.lock.owner.address !== address || (stat !== NLM4_GRANTED && stat !== NLM4_DENIED))
      return;
    this.settle((other) => other === grant);
    if (stat === NLM4_DENIED) grant.undo();
  }

  /** Stops announcing some, and gives them. No later answer can then undo them. */
  settle(matches: (grant: Grant) => boolean): Grant[] {
    const settled = [...this.#byCookie].filter(([, grant]) => matches(grant));
    for (const [cookie, { timer }] of settled) {
      clearTimeout(timer);
      this.#byCookie.delete(cookie);
    }
    return settled.map(([, grant]) => grant);
  }
}
