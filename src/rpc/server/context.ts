import type { Dispatcher } from './dispatcher.js';
import type { MemoryBudget } from './memory-budget.js';
import type { RpcSettings } from './settings.js';
import type { Throttle } from './throttle.js';
import type { TlsAcceptor } from './tls.js';

/** What all the connections and UDP sockets of one server share. These objects outlive a reload. */
export interface ServerContext {
  /** Returns the settings in force. Ask again for each call, so that a reload takes effect. */
  readonly currentSettings: () => RpcSettings;
  readonly dispatcher: Dispatcher;
  readonly budget: MemoryBudget;
  readonly throttle: Throttle;
  /** Undefined if the server does not offer TLS. */
  readonly tls: TlsAcceptor | undefined;
}
