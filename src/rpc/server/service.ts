import {
  nothing,
  type AnyProcedure,
  type Awaitable,
  type Call,
  type Descriptor,
} from '../../xdr/index.js';
import { requireBoolean } from '../switches.js';

/** The options of `implement`. */
export interface ServiceOptions<Handlers> {
  /**
   * The procedures that must not run twice. A retransmission of one gets the first reply again,
   * even on a new connection. Default: none.
   */
  readonly atMostOnce?: readonly (keyof Handlers)[];
  /**
   * Decides whether the result of an `atMostOnce` procedure is cached. Return false for a result
   * that tells the client to try again. Default: every result is cached.
   */
  readonly isFinal?: (result: unknown) => boolean;
  /**
   * Names the failure that a result reports, such as `NFS3ERR_ACCES`, or gives undefined for a
   * success. The metrics and the access log of `serve` use the name. `result` is undefined for a
   * procedure that returns void, such as procedure 0. Default: results are successes.
   */
  readonly failureOf?: (result: unknown, call: Call) => string | undefined;
  /**
   * Runs before each procedure, NULL included, and refuses the call by throwing an `RpcError`.
   * Default: every call is admitted.
   */
  readonly admit?: (call: Call) => Awaitable<void>;
  /**
   * Estimates the size of a reply in bytes, so that a call that is still running counts against the
   * limits on buffered bytes. Default: 0.
   */
  readonly expectedReplyBytes?: (call: Call, args: readonly unknown[]) => number;
  /**
   * Lets the server reuse a call's bytes as soon as its handler has given its result. Handlers must
   * then copy any opaque that they keep, or call `keepBytes`. Default: false.
   */
  readonly reuseArgumentBytes?: boolean;
  /**
   * Whether a call with bytes left over after its arguments is refused with GARBAGE_ARGS, before its
   * handler runs. Default: the `strict` option of `serveRpc`, or else false, which ignores them.
   */
  readonly strict?: boolean | undefined;
}

/** A procedure together with its handler and its service's options. */
export interface BoundProcedure {
  readonly procedure: AnyProcedure;
  readonly handler: (...parameters: unknown[]) => unknown;
  readonly atMostOnce: boolean;
  readonly options: Omit<ServiceOptions<unknown>, 'atMostOnce'>;
}

/**
 * One version of a program together with its handlers. `implement` makes it, and a server serves
 * it.
 */
export interface Service {
  /** The RPC program number. */
  readonly program: number;
  /** The version number of the program. */
  readonly version: number;
  /** @internal */
  readonly routes: ReadonlyMap<number, BoundProcedure>;
}

/**
 * Makes a service from a generated descriptor and its handlers. A missing handler is a compile
 * error.
 */
export function implement<Handlers extends object>(
  descriptor: Descriptor<Handlers>,
  handlers: NoInfer<Handlers>,
  options: ServiceOptions<NoInfer<Handlers>> = {},
): Service {
  requireBoolean('strict', options.strict);
  const { name, program, version, procedures } = descriptor;
  const routes = new Map<number, BoundProcedure>();
  const copiedOptions = { ...options };
  for (const key of Object.keys(procedures) as (keyof Handlers & string)[]) {
    const procedure = procedures[key] as unknown as AnyProcedure;
    const handler: unknown = handlers[key] ?? (isNull(procedure) ? answerNull : undefined);
    if (typeof handler !== 'function') throw new TypeError(`${name} has no handler for ${key}`);
    routes.set(procedure.number, {
      procedure,
      handler: (handler as BoundProcedure['handler']).bind(handlers),
      atMostOnce: options.atMostOnce?.includes(key) ?? false,
      options: copiedOptions,
    });
  }
  // Clients ping with procedure 0, whether or not the spec declares it (RFC 5531 §12.1).
  if (!routes.has(0)) {
    const procedure = { name: 'NULL', program, version, number: 0, args: [], result: nothing };
    routes.set(0, { procedure, handler: answerNull, atMostOnce: false, options: copiedOptions });
  }
  return { program, version, routes };
}

function isNull({ number, args, result }: AnyProcedure): boolean {
  return number === 0 && args.length === 0 && result === nothing;
}

function answerNull(): void {
  // NULL does nothing, by design.
}
