import { showEndpoint, type Endpoint } from '../../support/addresses.js';
import { codeOf, messageOf } from '../../support/errors.js';

const REMEDIES: Record<string, string> = {
  EADDRINUSE: 'the port is in use; stop the program that has it, or choose another port',
  EACCES: 'a port below 1024 needs root; run as root, or choose a higher port',
  EADDRNOTAVAIL: 'this machine does not have that address; choose another host',
  ENOTFOUND: 'the name is unknown; give the host as an IP address',
  EAI_AGAIN: 'the name could not be looked up; give the host as an IP address',
};

/**
 * Wraps Node's error from `listen` or `bind` in an error that keeps its `code` and suggests a
 * remedy.
 */
export function listenError(cause: unknown, endpoint: Endpoint): Error {
  const code = codeOf(cause);
  const message = `cannot listen on ${showEndpoint(endpoint)}: ${REMEDIES[code ?? ''] ?? messageOf(cause)}`;
  return Object.assign(new Error(message, { cause }), { code });
}
