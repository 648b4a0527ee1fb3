import {
  nothing,
  type AnyProcedure,
  type Awaitable,
  type Call,
  type Descriptor,
} from '../../xdr/index.js';

/** For `implement`. */
export interface ServiceOptions<Handlers> {
  /**
   * The procedures that must not run twice. A retransmission of one gets the first reply again,
   * even on a new connection. Default: none.
   */
  readonly atMostOnce?: readonly (keyof Handlers)[];
  /** Whether such a result may be replayed; not if it says "try again". Default: always. */
  readonly isFinal?: (result: unknown) => boolean;
  /**
   * Names the failure that a result reports, such as `NFS3ERR_ACCES`, or gives undefined for a
   * success. The metrics and the access log of `serve` use the name. Default: results are successes.
   */
  readonly failureOf?: (result: unknown, call: Call) => string | undefined;
  /** Runs before each procedure, NULL included. It refuses the call by throwing an `RpcError`. */
  readonly admit?: (call: Call) => Awaitable<void>;
  /** How large a reply will be, so that slow calls count against the limits on buffered bytes. Default: 0. */
  readonly expectedReplyBytes?: (call: Call, args: readonly unknown[]) => number;
  /**
   * Lets the server reuse a call's bytes as soon as its handler has given its result. Handlers must
   * then copy any opaque that they keep, or call `keepBytes`. Default: false.
   */
  readonly reuseArgumentBytes?: boolean;
}

/** One procedure, ready to be called. */
export interface Route {
  readonly procedure: AnyProcedure;
  readonly handler: (...parameters: unknown[]) => unknown;
  readonly atMostOnce: boolean;
  readonly options: Omit<ServiceOptions<unknown>, 'atMostOnce'>;
}

/** One version of a program with its handlers: what a server serves. */
export interface Service {
  readonly program: number;
  readonly version: number;
  /** @internal */
  readonly routes: ReadonlyMap<number, Route>;
}

/** Joins a generated descriptor to its handlers. The compiler names any that is missing. */
export function implement<Handlers extends object>(
  { name, program, version, procedures }: Descriptor<Handlers>,
  handlers: NoInfer<Handlers>,
  options: ServiceOptions<NoInfer<Handlers>> = {},
): Service {
  const routes = new Map<number, Route>();
  const copied = { ...options };
  for (const key of Object.keys(procedures) as (keyof Handlers & string)[]) {
    const procedure = procedures[key] as unknown as AnyProcedure;
    const handler: unknown = handlers[key] ?? (isNull(procedure) ? answerNull : undefined);
    if (typeof handler !== 'function') throw new TypeError(`${name} has no handler for ${key}`);
    routes.set(procedure.number, {
      procedure,
      handler: (handler as Route['handler']).bind(handlers),
      atMostOnce: options.atMostOnce?.includes(key) ?? false,
      options: copied,
    });
  }
  // Clients ping with procedure 0, whether or not the spec declares it (RFC 5531 §12.1).
  if (!routes.has(0)) {
    const procedure = { name: 'NULL', program, version, number: 0, args: [], result: nothing };
    routes.set(0, { procedure, handler: answerNull, atMostOnce: false, options: copied });
  }
  return { program, version, routes };
}

function isNull({ number, args, result }: AnyProcedure): boolean {
  return number === 0 && args.length === 0 && result === nothing;
}

function answerNull(): void {
  // NULL does nothing, by design.
}
