// The messages that start TLS on a connection: the client sends a probe, and the server answers
// with a go-ahead (RFC 9289 §4.1).
import * as rpc from '../../generated/rpc.js';
import { NO_AUTH } from './replies.js';

const STARTTLS = 'STARTTLS';

/** The TLS version and the ALPN name that RFC 9289 §5 requires. */
export const TLS_SETTINGS = { minVersion: 'TLSv1.3' as const, ALPNProtocols: ['sunrpc'] };

export function probeOf(prog: number, vers: number): rpc.rpc_msg_body {
  const cred = { ...NO_AUTH, flavor: rpc.AUTH_TLS };
  return {
    mtype: rpc.CALL,
    cbody: { rpcvers: rpc.RPC_VERSION, prog, vers, proc: 0, cred, verf: NO_AUTH },
  };
}

export function isProbe({ proc, cred, verf }: rpc.call_body): boolean {
  return (
    proc === 0 &&
    cred.flavor === rpc.AUTH_TLS &&
    cred.body.length === 0 &&
    verf.flavor === rpc.AUTH_NONE
  );
}

export const GO_AHEAD: rpc.rpc_msg_body = {
  mtype: rpc.REPLY,
  rbody: {
    stat: rpc.MSG_ACCEPTED,
    areply: {
      verf: { ...NO_AUTH, body: new TextEncoder().encode(STARTTLS) },
      reply_data: { stat: rpc.SUCCESS },
    },
  },
};

export function isGoAhead(body: rpc.rpc_msg_body): boolean {
  return (
    body.mtype === rpc.REPLY &&
    body.rbody.stat === rpc.MSG_ACCEPTED &&
    Buffer.from(body.rbody.areply.verf.body).toString() === STARTTLS
  );
}
