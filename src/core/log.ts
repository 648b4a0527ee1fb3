import { LRUCache } from 'lru-cache';
import type { CallEvent } from '../rpc/server/options.js';
import { failureOf } from '../server/metrics/calls.js';
import type { Logger } from '../server/options.js';
import { monotonicMs } from '../support/clock.js';
import { messageOf } from '../support/errors.js';
import { harmless } from '../support/harmless.js';
import type { Call, Peer } from '../xdr/index.js';

const REPEAT_MS = 60_000;
const MAX_LINES_A_SECOND = 10;

/** The same logger, but one whose failure costs only the line. */
export function harmlessLogger(logger: Logger): Logger {
  const write = harmless('the logger', (level: keyof Logger, fields: object, message: string) =>
    logger[level](fields, message),
  );
  const at = (level: keyof Logger) => (fields: object, message: string) =>
    write(level, fields, message);
  return { debug: at('debug'), info: at('info'), warn: at('warn'), error: at('error') };
}

/** Tells an operator what went wrong, at a rate that no client can raise. */
export class Log {
  refusals = 0;
  drops = 0;
  readonly #recent = new LRUCache<string, true>({ max: 1024, ttl: REPEAT_MS });
  readonly #optionWarnings = new Set<string>();
  #logger: Logger | undefined;
  #second = 0;
  #lines = 0;

  constructor(logger: Logger | undefined) {
    this.logger = logger;
  }

  /** It never throws. */
  get logger(): Logger | undefined {
    return this.#logger;
  }

  set logger(logger: Logger | undefined) {
    this.#logger = logger ? harmlessLogger(logger) : undefined;
  }

  /** Gives each warning about the options once, however many reloads repeat it. */
  warnOfOptions(warnings: Iterable<string>): void {
    for (const warning of warnings) {
      if (this.#optionWarnings.has(warning)) continue;
      this.#optionWarnings.add(warning);
      if (this.logger) this.logger.warn({}, warning);
      else process.emitWarning(warning);
    }
  }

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
    const second = Math.floor(monotonicMs() / 1000);
    if (second !== this.#second) [this.#second, this.#lines] = [second, 0];
    if (++this.#lines > MAX_LINES_A_SECOND) return false;
    this.#recent.set(key, true);
    return true;
  }
}
