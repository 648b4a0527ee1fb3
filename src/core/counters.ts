/** What a server counts for its metrics. The counts go on through reloads. */
export class Counters {
  /** Calls and handshakes that were refused by a rule or a limit. */
  refusals = 0;
  /** Connections that were closed for passing a limit. */
  droppedConnections = 0;
  backendTimeouts = 0;
}
