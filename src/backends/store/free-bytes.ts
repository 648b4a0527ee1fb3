import { MessageChannel, type MessagePort } from 'node:worker_threads';
import { KIB } from '../../support/bytes.js';

let closedPort: MessagePort | undefined;

/**
 * Frees a large buffer at once, and leaves it empty. The caller must be its only owner.
 *
 * The database driver allocates a new buffer for every chunk that is read. If those are left to the
 * garbage collector, V8 runs a full collection for every 64 MiB, which slows reads by about a third.
 */
export function freeBytes({ buffer, length }: Uint8Array): void {
  // A view of part of a buffer shares that buffer with other data.
  if (length < 16 * KIB || length !== buffer.byteLength) return;
  if (!closedPort) {
    closedPort = new MessageChannel().port1;
    closedPort.close();
  }
  // Transferring a buffer takes its memory from the sender, and a closed port then drops it.
  closedPort.postMessage(undefined, [buffer as ArrayBuffer]);
}
