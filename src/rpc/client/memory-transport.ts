import { XdrReader } from '../../xdr/index.js';
import type { RpcError } from '../error.js';
import { LOCAL_PEER } from '../server/connections.js';
import { Dispatcher } from '../server/dispatcher.js';
import { guardedHooks } from '../server/guarded-hooks.js';
import { MessageChannel } from '../server/message-channel.js';
import { DEFAULT_RPC_LIMITS, type RpcHooks } from '../server/options.js';
import type { Service } from '../server/service.js';
import { RpcClient } from './client.js';
import type { Link, LinkEvents } from './link.js';
import type { ClientTransport, TransportOptions } from './options.js';

/**
 * Makes a transport that calls services in this process, with no socket. Calls and replies are
 * still encoded, so it is useful for tests. What a handler throws is the `cause` of the caller's error.
 */
export function memoryTransport(
  services: readonly Service[],
  options: TransportOptions & Pick<RpcHooks, 'onCall' | 'onError'> = {},
): ClientTransport {
  const dispatcher = new Dispatcher(services, DEFAULT_RPC_LIMITS.replyCacheBytes);
  const hooks = guardedHooks(options);
  const peer = { ...LOCAL_PEER };
  // Dispatch each call in its own microtask. If an async handler has already finished, its reply is
  // then encoded before the next handler runs.
  let dispatched = Promise.resolve();
  const open = (events: LinkEvents): Link => ({
    reliable: true,
    isOpen: true,
    send(chunks) {
      const message = new XdrReader(Buffer.concat(chunks));
      const channel: MessageChannel = new MessageChannel(peer, Infinity, (reply) =>
        events.onMessage(new XdrReader(reply), causeOf(channel.rejection)),
      );
      dispatched = dispatched.then(() => dispatcher.dispatch(message, channel, hooks));
    },
    setBusy: () => undefined,
    close: () => undefined,
  });
  return new RpcClient({
    ...options,
    linkPerProgram: false,
    linkFor: () => (events) => Promise.resolve(open(events)),
  });
}

/** Returns what the handler threw, or else the server's own reason for rejecting the call. */
function causeOf(rejection: RpcError | undefined): unknown {
  return rejection?.code === 'SYSTEM_ERR' && 'cause' in rejection ? rejection.cause : rejection;
}
