import { OptionError } from '../support/errors.js';
import {
  keysOf,
  pickOptions,
  requireFunction,
  requireObject,
  type OptionNames,
} from '../support/option-names.js';
import { publish } from './portmap/publish.js';
import { RpcListener } from './server/listener.js';
import { DEFAULT_RPC_LIMITS, type RpcServerOptions, type TlsOptions } from './server/options.js';
import { readLimits, readTlsOptions, SHARED_FLAGS } from './server/read-options.js';
import type { Service } from './server/service.js';
import { requireBoolean } from './switches.js';

/** The options of `serveRpc`. */
export interface ServeRpcOptions extends RpcServerOptions {
  /**
   * Whether clients can find the server through the port mapper on port 111. The server registers
   * with the system's rpcbind if one is running, and otherwise serves port 111 itself. Default:
   * false.
   */
  readonly portmap?: boolean | undefined;
}

/** A running RPC server. */
export interface RpcServer {
  /** The port that the server listens on. It is 0 on a Unix socket. */
  readonly port: number;
  /** The port on which connections start with TLS. Undefined unless `tls.port` was given. */
  readonly tlsPort: number | undefined;
  /**
   * Replaces the certificates, and disconnects the clients whose CA is no longer trusted. If the
   * new certificates are not usable, this throws and nothing changes.
   */
  renewTls(tls: Omit<TlsOptions, 'port'>): void;
  /** Answers the calls in progress, then stops the server. */
  close(): Promise<void>;
}

const NAMES: OptionNames<keyof ServeRpcOptions> = {
  kind: 'an option of serveRpc',
  known: keysOf<ServeRpcOptions>({
    host: true,
    port: true,
    udp: true,
    path: true,
    socket: true,
    strict: true,
    tls: true,
    limits: true,
    portmap: true,
    allow: true,
    onCall: true,
    onError: true,
    onDrop: true,
    onTlsError: true,
  }),
  mistaken: { ...SHARED_FLAGS, tlsRequired: "check call.peer.tls in the service's 'admit'" },
};

const NOT_WITH_PATH = ['host', 'port', 'socket', 'udp', 'tls', 'portmap'] as const;

/** Starts a server for your own RPC programs, all on one port or Unix socket. */
export async function serveRpc(
  services: readonly Service[],
  options: ServeRpcOptions = {},
): Promise<RpcServer> {
  const warnings = new Set<string>();
  const checked = readOptions(options, warnings);
  for (const warning of warnings) process.emitWarning(warning);
  const listener = await new RpcListener(services, checked).listen();
  try {
    if (checked.portmap && listener.addresses.length === 0)
      throw new OptionError('the socket that was given is not a TCP socket, which portmap needs');
    const publication = checked.portmap ? await publish(listener) : undefined;
    let closing: Promise<void> | undefined;
    const close = async (): Promise<void> => {
      await publication?.withdraw();
      await listener.close();
    };
    const renewTls: RpcServer['renewTls'] = (tls) => {
      const found = new Set<string>();
      listener.renewTls(readTlsOptions(tls, found));
      for (const warning of found) {
        if (!warnings.has(warning)) process.emitWarning(warning);
        warnings.add(warning);
      }
    };
    return {
      port: listener.port,
      tlsPort: listener.tlsPort,
      renewTls,
      close() {
        closing ??= close();
        return closing;
      },
    };
  } catch (error) {
    await listener.close();
    throw error;
  }
}

function readOptions(given: ServeRpcOptions, warnings: Set<string>): ServeRpcOptions {
  requireObject('the options', given, '{ port: 4000 }');
  const options = pickOptions(given, NAMES, warnings);
  const { tls, limits } = options;
  const clash = NOT_WITH_PATH.find((name) => options[name]);
  if (options.path !== undefined && clash)
    throw new OptionError(`'path' is for a Unix socket, and cannot be used with '${clash}'`);
  requireBoolean('strict', options.strict);
  requireFunction('allow', options.allow ?? undefined);
  for (const name of ['onCall', 'onError', 'onDrop', 'onTlsError'] as const)
    if (options[name]) requireFunction(name, options[name]);
  return {
    ...options,
    ...(tls && { tls: readTlsOptions(tls, warnings) }),
    ...(limits && { limits: readLimits(limits, DEFAULT_RPC_LIMITS, warnings) }),
  };
}
