/** The counters behind a server's metrics. A reload does not reset them. */
export class Counters {
  /** Calls and handshakes that were refused by a rule or a limit. */
  refusals = 0;
  /** Connections that were closed for exceeding a limit. */
  droppedConnections = 0;
  backendTimeouts = 0;
}
