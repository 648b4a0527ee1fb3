import { RpcListener } from '../rpc/server/listener.js';
import type { RpcServerOptions } from '../rpc/server/options.js';
import type { Service } from '../rpc/server/service.js';
import { publish } from './publish.js';

export interface ServeRpcOptions extends RpcServerOptions {
  /** Be found through port 111: by serving it, or by the system's rpcbind. Default: false. */
  readonly portmap?: boolean | undefined;
}

/** A running RPC server. */
export interface RpcServer {
  readonly port: number;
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
    return { port: listener.port, close: () => (closing ??= close()) };
  } catch (error) {
    await listener.close();
    throw error;
  }
}
