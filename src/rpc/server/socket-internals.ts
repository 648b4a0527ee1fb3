// This is the only file that uses private fields of net.Socket and net.Server. Where a field is missing, the
// server still works through Node's public interface.
import { Socket, type OnReadOpts, type Server, type SocketConstructorOpts } from 'node:net';

interface Internals {
  _handle?: { useUserBuffer?: unknown; writeQueueSize?: number } | null;
}

/**
 * Makes an accepted, paused socket read into buffers of our choice, which saves copying its chunks
 * together. Node accepts `onread` only when a socket is constructed, so the underlying handle is
 * moved to a new socket. Returns undefined if the runtime does not allow that.
 */
export function withOwnBuffers(accepted: Socket, onread: OnReadOpts): Socket | undefined {
  const handle = (accepted as Internals)._handle;
  if (typeof handle?.useUserBuffer !== 'function') return undefined;
  (accepted as Internals)._handle = null;
  accepted.destroy();
  return new Socket({ handle, onread, allowHalfOpen: true } as SocketConstructorOpts);
}

/**
 * Makes a listening server hand over its sockets paused, and keep them open for replies after the
 * client has stopped sending. Node accepts these options only when a server is constructed.
 */
export function acceptPausedAndHalfOpen(server: Server): void {
  Object.assign(server, { pauseOnConnect: true, allowHalfOpen: true });
}

/**
 * Returns a number that changes whenever the kernel takes more of the bytes written to the socket.
 */
export function writeProgress(socket: Socket): number {
  return socket.writableLength + ((socket as Internals)._handle?.writeQueueSize ?? 0);
}
