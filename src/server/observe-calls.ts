import { NFS_PROGRAM } from '../../generated/nfs3.js';
import type { CallEvent } from '../rpc/server/options.js';
import { withCopiedOpaques } from '../support/immutable-bytes.js';
import type { Logger } from '../support/logger.js';
import type { CallCounter } from './metrics/calls.js';
import type { ServeOptions } from './options.js';

/** Joins the metrics, the access log and the user's `onCall` in one hook. Undefined if all are off. */
export function callObserver(
  { metrics, accessLog, onCall }: ServeOptions,
  counter: CallCounter,
  logger: () => Logger | undefined,
): ((event: CallEvent) => unknown) | undefined {
  if (!metrics && !accessLog && !onCall) return undefined;
  return (event) => {
    if (metrics) counter.count(event);
    if (accessLog) logAccess(event, logger());
    // The hook's result is passed on, so that the listener can catch a rejection.
    return onCall?.(withOwnOpaques(event));
  };
}

function logAccess(event: CallEvent, logger: Logger | undefined): void {
  const { peer, credential, durationMs } = event;
  const procedure = event.procedure?.name ?? 'unknown';
  const status = event.failure ?? 'OK';
  const fields = { address: peer.address, uid: credential?.uid, procedure, status, durationMs };
  logger?.info(fields, `${peer.address} ${procedure} ${status}`);
}

/**
 * Copies the byte arrays of an NFS call. They are in pooled buffers that will be reused, so the
 * user's `onCall` must not keep them.
 */
function withOwnOpaques(event: CallEvent): CallEvent {
  if (event.procedure?.program !== NFS_PROGRAM) return event;
  const args = event.args.map(withCopiedOpaques);
  return { ...event, args, result: withCopiedOpaques(event.result) };
}
