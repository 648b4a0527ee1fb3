// Builds the events that the `onCall` hook receives.
import { monotonicMs } from '../../support/clock.js';
import type { Peer } from '../../xdr/index.js';
import type { RpcError } from '../error.js';
import type { CallEvent } from './options.js';
import type { ServerCall } from './server-call.js';

/** Tells `onCall` about a call that reached its procedure. The service's `failureOf` may throw. */
export function reportCall(
  call: ServerCall,
  result: unknown,
  error: RpcError | undefined,
  replyBytes: number,
): void {
  const { hooks, route, peer, xid, procedure, credential, args, callBytes, startedAt } = call;
  const durationMs = monotonicMs() - startedAt;
  const failureInResult = error ? undefined : route.options.failureOf?.(result, call);
  hooks.onCall?.({
    peer,
    xid,
    procedure,
    credential,
    args,
    result,
    error,
    failure: failureInResult ?? call.notedFailure ?? error?.code,
    durationMs,
    callBytes,
    replyBytes,
  });
}

/** Describes a call that was rejected before its procedure was found. */
export function earlyRejectionEvent(
  peer: Peer,
  xid: number,
  error: RpcError,
  callBytes: number,
  replyBytes: number,
): CallEvent {
  return {
    peer,
    xid,
    procedure: undefined,
    credential: undefined,
    args: [],
    result: undefined,
    error,
    failure: error.code,
    durationMs: 0,
    callBytes,
    replyBytes,
  };
}
