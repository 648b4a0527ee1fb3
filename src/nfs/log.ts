import { LRUCache } from 'lru-cache';
import type { CallEvent } from '../rpc/server/options.js';
import { messageOf } from '../support/errors.js';
import type { Call, Peer } from '../xdr/index.js';
import { failureOf } from './metrics/calls.js';
import type { Logger } from './options.js';

const REPEAT_MS = 60_000;
const MAX_LINES_A_SECOND = 10;

/** Tells an operator what went wrong, at a rate that no client can raise. */
export class Log {
  refusals = 0;
  drops = 0;
  readonly #recent = new LRUCache<string, true>({ max: 1024, ttl: REPEAT_MS });
  #second = 0;
  #lines = 0;

  constructor(public logger: Logger | undefined) {}

  refused({ address, port }: Peer, reason: string, remedy: string): void {
    this.refusals++;
    if (this.#isDue(`${address} ${reason}`))
      this.logger?.warn({ address, port }, `refused ${address}: ${reason}; ${remedy}`);
  }

  dropped({ address, port }: Peer, reason: string): void {
    this.drops++;
    if (this.#isDue(`${address} ${reason}`)) {
      this.logger?.warn(
        { address, port },
        `closed a connection from ${address}: ${reason}; raise that limit if the client is sound`,
      );
    }
  }

  failed({ procedure, peer }: Call, error: unknown): void {
    const message = `${procedure.name} failed: ${messageOf(error)}`;
    if (this.#isDue(message)) this.logger?.error({ address: peer.address, err: error }, message);
  }

  /** The access log, which is the one thing here with no bound on its rate. */
  answered({ peer, procedure, credential, result, error, durationMs }: CallEvent): void {
    const [name, status] = [
      procedure?.name ?? 'unknown',
      error?.code ?? failureOf(procedure, result) ?? 'OK',
    ];
    const fields = {
      address: peer.address,
      uid: credential?.uid,
      procedure: name,
      status,
      durationMs,
    };
    this.logger?.info(fields, `${peer.address} ${name} ${status}`);
  }

  #isDue(key: string): boolean {
    if (!this.logger || this.#recent.has(key)) return false;
    const second = Math.floor(performance.now() / 1000);
    if (second !== this.#second) [this.#second, this.#lines] = [second, 0];
    if (++this.#lines > MAX_LINES_A_SECOND) return false;
    this.#recent.set(key, true);
    return true;
  }
}
