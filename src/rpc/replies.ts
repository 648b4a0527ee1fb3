// Converts between a reply's RPC header and the outcome of a call, which is success or an RpcError.
import * as rpc from '../../generated/rpc.js';
import { NO_BYTES } from '../support/bytes.js';
import { RpcError, type Rejection } from './error.js';

export const NO_AUTH: rpc.opaque_auth = { flavor: rpc.AUTH_NONE, body: NO_BYTES };

const GARBAGE_CAUSES = 'its .x file may differ, and a strict server also refuses bytes left over';

export const SUCCEEDED = accepted({ stat: rpc.SUCCESS });

export function replyOf(error: RpcError): rpc.rpc_msg_body {
  const mismatch_info = error.versions ?? { low: 0, high: 0 };
  switch (error.code) {
    case 'RPC_MISMATCH':
      return denied({ stat: rpc.RPC_MISMATCH, mismatch_info });
    case 'AUTH_ERROR':
      return denied({ stat: rpc.AUTH_ERROR, stat_: error.authStatus ?? rpc.AUTH_FAILED });
    case 'PROG_MISMATCH':
      return accepted({ stat: rpc.PROG_MISMATCH, mismatch_info });
    case 'PROG_UNAVAIL':
    case 'PROC_UNAVAIL':
    case 'GARBAGE_ARGS':
      return accepted({ stat: rpc[error.code] });
    default:
      return accepted({ stat: rpc.SYSTEM_ERR });
  }
}

/** Returns the error that a reply reports, or undefined if the call succeeded. */
export function errorOf(reply: rpc.reply_body): RpcError | undefined {
  if (reply.stat === rpc.MSG_DENIED) {
    const { rreply } = reply;
    return rreply.stat === rpc.AUTH_ERROR
      ? new RpcError('AUTH_ERROR', { authStatus: rreply.stat_ })
      : new RpcError('RPC_MISMATCH', { versions: rreply.mismatch_info });
  }
  const data = reply.areply.reply_data;
  if (data.stat === rpc.SUCCESS) return undefined;
  if (data.stat === rpc.PROG_MISMATCH)
    return new RpcError('PROG_MISMATCH', { versions: data.mismatch_info });
  // The reply has no room for a reason, so name the possible ones.
  if (data.stat === rpc.GARBAGE_ARGS)
    return new RpcError('GARBAGE_ARGS', { detail: GARBAGE_CAUSES });
  return new RpcError(rpc.accept_stat.nameOf(data.stat) as Rejection);
}

function accepted(reply_data: rpc.accepted_reply_reply_data): rpc.rpc_msg_body {
  return {
    mtype: rpc.REPLY,
    rbody: { stat: rpc.MSG_ACCEPTED, areply: { verf: NO_AUTH, reply_data } },
  };
}

function denied(rreply: rpc.rejected_reply): rpc.rpc_msg_body {
  return { mtype: rpc.REPLY, rbody: { stat: rpc.MSG_DENIED, rreply } };
}
