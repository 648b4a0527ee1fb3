import { randomBytes } from 'node:crypto';
import * as nlm from '../../../generated/nlm4.js';
import type { PendingGrant, PendingGrants } from '../../core/locks/pending-grants.js';
import type { Peer } from '../../xdr/index.js';
import type { Callbacks } from './callbacks.js';

const RESEND_MS = 3000;
const MAX_SENDS = 10;

/**
 * Tells a client that the lock it waited for is granted, and repeats that until the client answers.
 */
export class GrantAnnouncer {
  readonly #byCookie = new Map<string, PendingGrant>();

  constructor(
    private readonly pendingGrants: PendingGrants,
    private readonly callbacks: Callbacks,
  ) {}

  /** @param byMessage Whether the request came as LOCK_MSG, and so is answered by GRANTED_MSG. */
  announce(
    granted: Omit<PendingGrant, 'stopAnnouncing'>,
    { exclusive, alock }: nlm.nlm4_lockargs,
    peer: Peer,
    byMessage: boolean,
  ): void {
    const cookie = randomBytes(8);
    const key = cookie.toString('hex');
    let timer: NodeJS.Timeout | undefined;
    const stopAnnouncing = (): void => {
      clearTimeout(timer);
      this.#byCookie.delete(key);
    };
    const grant = { ...granted, stopAnnouncing };
    this.#byCookie.set(key, grant);
    this.pendingGrants.add(grant);

    const send = (count: number): void => {
      this.#send({ cookie, exclusive, alock }, peer, byMessage).catch(() => undefined);
      if (count < MAX_SENDS) timer = setTimeout(send, RESEND_MS, count + 1).unref();
    };
    send(1);
  }

  /** Handles a client's answer. If the client no longer wants the lock, the lock is revoked. */
  answered({ cookie, stat }: nlm.nlm4_res, { address }: Peer): void {
    const grant = this.#byCookie.get(Buffer.from(cookie).toString('hex'));
    if (grant?.lock.owner.address !== address) return;
    if (stat !== nlm.NLM4_GRANTED && stat !== nlm.NLM4_DENIED) return;
    this.pendingGrants.settle((other) => other === grant);
    if (stat === nlm.NLM4_DENIED) grant.undo();
  }

  async #send(args: nlm.nlm4_testargs, peer: Peer, byMessage: boolean): Promise<void> {
    const client = new nlm.NLM4_VERS_Client(this.callbacks.to(peer));
    const options = { timeoutMs: RESEND_MS };
    if (byMessage) return client.NLMPROC4_GRANTED_MSG(args, options);
    const { stat } = await client.NLMPROC4_GRANTED(args, options);
    this.answered({ cookie: args.cookie, stat }, peer);
  }
}
