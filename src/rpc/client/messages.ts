// Encodes a client's calls, and decodes the replies to them.
import { CALL, REPLY, RPC_VERSION, rpc_msg, type opaque_auth } from '../../../generated/rpc.js';
import { messageOf } from '../../support/errors.js';
import { immutableCopyOf } from '../../support/immutable-bytes.js';
import { XdrWriter, type AnyProcedure, type Codec, type XdrReader } from '../../xdr/index.js';
import { RpcError } from '../error.js';
import { errorOf, NO_AUTH } from '../replies.js';
import { requireEnd } from '../strict.js';

/**
 * Copies large arguments. A call may be retransmitted, or be written after its caller gave up on
 * it, so it must never refer to the caller's bytes.
 */
const ARGUMENT_KEEPER = { keep: immutableCopyOf };

/** The size of the xid and the message type, with which every message starts. */
const PREFIX_BYTES = 8;

export function writeCall(
  procedure: AnyProcedure,
  xid: number,
  cred: opaque_auth,
  args: readonly unknown[],
): XdrWriter {
  const { program: prog, version: vers, number: proc } = procedure;
  const writer = new XdrWriter();
  writer.keeper = ARGUMENT_KEEPER;
  const cbody = { rpcvers: RPC_VERSION, prog, vers, proc, cred, verf: NO_AUTH };
  rpc_msg.write(writer, { xid, body: { mtype: CALL, cbody } });
  procedure.args.forEach((codec, index) => codec.write(writer, args[index]));
  return writer;
}

/** Encodes a call of procedure 0, in the same program and version as `procedure`. */
export function pingFor(procedure: AnyProcedure, xid: number): Uint8Array[] {
  return writeCall({ ...procedure, number: 0, args: [] }, xid, NO_AUTH, []).takeChunks();
}

/**
 * Returns the xid of the call that a message answers, and rewinds the reader. Returns undefined for
 * a CALL message: a server that calls back chooses its own xids, which may equal the client's.
 */
export function answeredXid(message: XdrReader): number | undefined {
  if (message.remaining < PREFIX_BYTES) return undefined;
  const xid = message.uint('rpc_msg.xid');
  const isCall = message.uint('rpc_msg.body.mtype') === CALL;
  message.rewind();
  return isCall ? undefined : xid;
}

/** @param isStrict Whether to refuse bytes after the result. */
export function readReply<Result>(
  codec: Codec<Result>,
  reply: XdrReader,
  isStrict: boolean,
): { result: Result } | RpcError {
  try {
    const { body } = rpc_msg.read(reply);
    if (body.mtype !== REPLY) throw new Error('it is not a reply');
    const rejection = errorOf(body.rbody);
    if (rejection) return rejection;
    const result = codec.read(reply);
    if (isStrict) requireEnd(reply, 'result');
    return { result };
  } catch (cause) {
    return new RpcError('BAD_REPLY', { detail: messageOf(cause), cause });
  }
}
