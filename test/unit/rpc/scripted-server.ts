import { once } from 'node:events';
import { createServer, type AddressInfo, type Socket } from 'node:net';
import { rpc_msg } from 'nfskit/generated/rpc';
import { onTestFinished } from 'vitest';
import { SUCCEEDED } from '../../../src/rpc/replies.js';

/** A TCP server on loopback whose connections a test handles itself. Resolves with its port. */
export async function scriptedServer(onConnection: (socket: Socket) => void) {
  const sockets: Socket[] = [];
  const server = createServer((socket) => {
    sockets.push(socket);
    onConnection(socket.on('error', () => {}));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  return (server.address() as AddressInfo).port;
}

/** A successful reply to a call, both without a record mark. */
export const replyTo = (call: Buffer, result: Uint8Array) =>
  Buffer.concat([rpc_msg.encode({ xid: call.readUInt32BE(), body: SUCCEEDED }), result]);
