// The one place that reaches under net.Socket. Each use falls back on the public interface.
import { Socket, type OnReadOpts, type SocketConstructorOpts } from 'node:net';

interface Internals {
  _handle?: { useUserBuffer?: unknown; writeQueueSize?: number } | null;
}

/**
 * Makes an accepted, paused socket read into buffers of our choice, which saves joining its chunks.
 * Node offers `onread` only to a socket's maker, so the handle moves to a socket that we make.
 * Undefined where that cannot be done.
 */
export function withOwnBuffers(accepted: Socket, onread: OnReadOpts): Socket | undefined {
  const handle = (accepted as Internals)._handle;
  if (typeof handle?.useUserBuffer !== 'function') return undefined;
  (accepted as Internals)._handle = null;
  accepted.destroy();
  return new Socket({ handle, onread, allowHalfOpen: true } as SocketConstructorOpts);
}

/** A number that changes whenever the kernel takes more of what was written. */
export function writeProgress(socket: Socket): number {
  return socket.writableLength + ((socket as Internals)._handle?.writeQueueSize ?? 0);
}
