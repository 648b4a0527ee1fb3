// Builds the events that the `onCall` hook receives.
import { monotonicMs } from '../../support/clock.js';
import type { Peer } from '../../xdr/index.js';
import type { RpcError } from '../error.js';
import type { CallEvent } from './options.js';
import type { ServerCall } from './server-call.js';

/** Tells `onCall` about a call that reached its procedure. */
export function reportCall(
  call: ServerCall,
  result: unknown,
  error: RpcError | undefined,
  replyBytes: number,
): void {
  const { hooks, peer, xid, procedure, credential, args, callBytes, startedAt } = call;
  const durationMs = monotonicMs() - startedAt;
  const failureInResult = error ? undefined : failureIn(result, call);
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

/** A `failureOf` that throws is reported like a handler's bug, and the call is still counted. */
function failureIn(result: unknown, call: ServerCall): string | undefined {
  try {
    return call.route.options.failureOf?.(result, call);
  } catch (cause) {
    const reason = cause instanceof Error ? `: ${cause.message}` : '';
    call.hooks.onError?.(new Error(`failureOf threw${reason}`, { cause }), call);
    return undefined;
  }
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
