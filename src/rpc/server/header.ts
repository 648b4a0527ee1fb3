import * as rpc from '../../../generated/rpc.js';
import { XdrError, type XdrReader } from '../../xdr/index.js';
import { RpcError } from '../error.js';

export type Header = { xid: number; call: rpc.call_body } | { xid: number; error: RpcError };

/**
 * Reads a call's RPC header. Returns undefined for a message that is not a call, which gets no
 * reply.
 */
export function readHeader(message: XdrReader): Header | undefined {
  try {
    const { xid, body } = rpc.rpc_msg.read(message);
    if (body.mtype !== rpc.CALL) return undefined;
    return body.cbody.rpcvers === rpc.RPC_VERSION
      ? { xid, call: body.cbody }
      : { xid, error: versionMismatch() };
  } catch (cause) {
    return diagnoseBadHeader(message, cause);
  }
}

/** Reads a header that failed to decode again, piece by piece, to choose the right rejection. */
function diagnoseBadHeader(message: XdrReader, cause: unknown): Header | undefined {
  let prefix: rpc.call_prefix;
  try {
    message.rewind();
    prefix = rpc.call_prefix.read(message);
  } catch {
    return undefined;
  }
  const { xid, mtype, rpcvers } = prefix;
  if (mtype !== rpc.CALL) return undefined;
  if (rpcvers !== rpc.RPC_VERSION) return { xid, error: versionMismatch() };
  if (!(cause instanceof XdrError) || !cause.field.startsWith('opaque_auth')) {
    return { xid, error: new RpcError('GARBAGE_ARGS', { cause }) };
  }
  const authStatus = hasWholeCredential(message) ? rpc.AUTH_BADVERF : rpc.AUTH_BADCRED;
  return { xid, error: new RpcError('AUTH_ERROR', { authStatus, cause }) };
}

/** The reader must be positioned just after the call's prefix. */
function hasWholeCredential(message: XdrReader): boolean {
  try {
    for (const field of ['prog', 'vers', 'proc']) message.uint(field);
    rpc.opaque_auth.read(message);
    return true;
  } catch {
    return false;
  }
}

function versionMismatch(): RpcError {
  return new RpcError('RPC_MISMATCH', {
    versions: { low: rpc.RPC_VERSION, high: rpc.RPC_VERSION },
  });
}
