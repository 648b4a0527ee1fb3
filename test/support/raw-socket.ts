import { once } from 'node:events';
import { connect, type TcpNetConnectOpts } from 'node:net';
import * as rpc from 'nfskit/generated/rpc';
import { XdrReader, type AnyProcedure } from 'nfskit/xdr';
import { onTestFinished, vi } from 'vitest';

const NONE = { flavor: 0, body: new Uint8Array() };

export const authSys = (uid = 0, gid = uid) => ({
  flavor: rpc.AUTH_SYS,
  body: rpc.authsys_parms.encode({ stamp: 0, machinename: 'test', uid, gid, gids: [] }),
});

export function callBytes(xid: number, header: Partial<rpc.call_body>, ...args: Uint8Array[]) {
  const cbody = { rpcvers: 2, prog: 0, vers: 0, proc: 0, cred: NONE, verf: NONE, ...header };
  return Buffer.concat([rpc.rpc_msg.encode({ xid, body: { mtype: rpc.CALL, cbody } }), ...args]);
}

/** A whole call of a generated procedure, as root. */
export function encodeCall(xid: number, procedure: any, ...args: unknown[]) {
  const { program: prog, version: vers, number: proc } = procedure as AnyProcedure;
  return callBytes(
    xid,
    { prog, vers, proc, cred: authSys() },
    ...args.map((value, index) => procedure.args[index].encode(value)),
  );
}

export function fragment(bytes: Uint8Array, isLast = true) {
  const mark = Buffer.alloc(4);
  mark.writeUInt32BE(bytes.length + (isLast ? 2 ** 31 : 0));
  return Buffer.concat([mark, bytes]);
}

/** The result in a reply that succeeded. */
export function resultOf(procedure: any, reply: Uint8Array) {
  const reader = new XdrReader(reply);
  rpc.rpc_msg.read(reader);
  return procedure.result.read(reader);
}

/** A connection that sends what it is told to, and insists on replies of one fragment. */
export async function rawSocket(port: number, options: Partial<TcpNetConnectOpts> = {}) {
  const socket = connect({ host: '127.0.0.1', noDelay: true, ...options, port }).on(
    'error',
    () => {},
  );
  onTestFinished(() => void socket.destroy());
  let received = Buffer.alloc(0);
  socket.on('data', (chunk) => (received = Buffer.concat([received, chunk])));
  const closed = new Promise((resolve) => socket.once('close', resolve));
  await once(socket, 'connect');

  const length = () => (received.length < 4 ? Infinity : received.readUInt32BE() - 2 ** 31);
  async function reply() {
    await vi.waitUntil(() => received.length >= 4 + length(), { interval: 1, timeout: 50_000 });
    if (length() < 0) throw new Error('a reply came in several fragments');
    const record = received.subarray(4, 4 + length());
    received = received.subarray(4 + record.length);
    return record;
  }
  const exchange = (call: Uint8Array) => (socket.write(fragment(call)), reply());
  return { socket, closed, reply, exchange };
}
