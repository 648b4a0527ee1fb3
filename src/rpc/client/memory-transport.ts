import { XdrReader } from '../../xdr/index.js';
import { LOCAL_PEER } from '../server/connections.js';
import { Dispatcher } from '../server/dispatcher.js';
import { guardedHooks } from '../server/guarded-hooks.js';
import { MessageChannel } from '../server/message-channel.js';
import { DEFAULT_RPC_LIMITS, type RpcHooks } from '../server/options.js';
import type { Service } from '../server/service.js';
import { Client } from './client.js';
import type { Link, LinkEvents } from './link.js';
import type { CallDefaults, ClientTransport } from './options.js';

/** Calls services in this process, with no socket. Calls and replies are still encoded. */
export function memoryTransport(
  services: readonly Service[],
  options: CallDefaults & Pick<RpcHooks, 'onCall' | 'onError'> = {},
): ClientTransport {
  const dispatcher = new Dispatcher(services, DEFAULT_RPC_LIMITS.replyCacheBytes);
  const hooks = guardedHooks(options);
  const peer = { ...LOCAL_PEER };
  // Each call waits for the one before, so that a handler's settled promise is answered first.
  let dispatched = Promise.resolve();
  const open = (events: LinkEvents): Link => ({
    reliable: true,
    send(chunks) {
      const message = new XdrReader(Buffer.concat(chunks));
      const channel = new MessageChannel(peer, Infinity, (reply) =>
        events.onMessage(new XdrReader(reply)),
      );
      dispatched = dispatched.then(() => dispatcher.dispatch(message, channel, hooks));
    },
    setBusy: () => undefined,
    close: () => undefined,
  });
  return new Client({
    ...options,
    linkPerProgram: false,
    linkFor: () => (events) => Promise.resolve(open(events)),
  });
}
