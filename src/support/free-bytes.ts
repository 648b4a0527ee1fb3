import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { KIB } from './bytes.js';

let closedPort: MessagePort | undefined;

/**
 * Frees bytes now, and leaves them empty, if they are all of their buffer. Left to the collector, a
 * stream of large buffers brings on a full collection for each 64 MiB.
 */
export function freeBytes({ buffer, length }: Uint8Array): void {
  if (length < 16 * KIB || length !== buffer.byteLength) return;
  // What is sent to a closed port is taken from its sender, and dropped.
  if (!closedPort) (closedPort = new MessageChannel().port1).close();
  closedPort.postMessage(undefined, [buffer as ArrayBuffer]);
}
