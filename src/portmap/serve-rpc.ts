import { RpcListener } from '../rpc/server/listener.js';
import type { RpcServerOptions, TlsOptions } from '../rpc/server/options.js';
import type { Service } from '../rpc/server/service.js';
import { OptionError } from '../support/errors.js';
import { publish } from './publish.js';

/** For `serveRpc`. */
export interface ServeRpcOptions extends RpcServerOptions {
  /** Be found through port 111: by serving it, or by the system's rpcbind. Default: false. */
  readonly portmap?: boolean | undefined;
}

/** A running RPC server. */
export interface RpcServer {
  readonly port: number;
  /** The port for plain TLS, if one was asked for. */
  readonly tlsPort: number | undefined;
  /** Takes new certificates for the connections to come. If they are wrong, it throws and changes nothing. */
  renewTls(tls: Omit<TlsOptions, 'port'>): void;
  /** Answers the calls in progress, then stops. */
  close(): Promise<void>;
}

/** Serves programs of your own, all on one port. */
export async function serveRpc(
  services: readonly Service[],
  options: ServeRpcOptions = {},
): Promise<RpcServer> {
  const listener = await new RpcListener(services, options).listen();
  try {
    const publication = options.portmap ? await publish(listener) : undefined;
    let closing: Promise<void> | undefined;
    const close = async (): Promise<void> => {
      await publication?.withdraw();
      await listener.close();
    };
    const renewTls: RpcServer['renewTls'] = (tls) => {
      if (!options.tls) throw new OptionError('the server was started without TLS');
      listener.reload({ ...options, tls });
    };
    return {
      port: listener.port,
      tlsPort: listener.tlsPort,
      renewTls,
      close: () => (closing ??= close()),
    };
  } catch (error) {
    await listener.close();
    throw error;
  }
}
