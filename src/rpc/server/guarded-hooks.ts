import { harmless, warnOnce } from '../../support/harmless.js';
import { isPromise } from '../../support/task.js';
import type { Peer } from '../../xdr/index.js';
import { errorPrinter } from './error-printer.js';
import type { RpcHooks } from './options.js';

/**
 * Wraps a user's hooks so that they never throw. They run in socket events, where a throw would end
 * the process. Without `onError`, the errors of handlers are printed.
 */
export function guardedHooks({ allow, onCall, onError, onDrop, onTlsError }: RpcHooks): RpcHooks {
  return {
    allow: allow && refusingOnFailure(allow),
    onCall: onCall ? harmless('the onCall hook', onCall) : undefined,
    onError: onError
      ? harmless('the onError hook', onError)
      : harmless("printing a handler's error", errorPrinter()),
    onDrop: onDrop ? harmless('the onDrop hook', onDrop) : undefined,
    onTlsError: onTlsError ? harmless('the onTlsError hook', onTlsError) : undefined,
  };
}

function refusingOnFailure(allow: (peer: Peer) => unknown): (peer: Peer) => boolean {
  const report = warnOnce('the allow hook');
  return (peer) => {
    try {
      const answer = allow(peer);
      if (!isPromise(answer)) return answer !== false;
      report('it must return true or false, not a promise');
      answer.then(undefined, report);
    } catch (error) {
      report(error);
    }
    return false;
  };
}
