import { once } from 'node:events';
import { connect, type NetConnectOpts, type Socket } from 'node:net';
import { XdrWriter } from '../../xdr/index.js';
import { RpcError } from '../error.js';
import { beginRecord, endRecord, RecordReader, type RecordLimits } from '../records.js';
import type { Link, LinkEvents } from './link.js';

/** Connects over TCP, or to a Unix socket. */
export async function openStreamLink(
  where: NetConnectOpts,
  maxRecordBytes: number,
  events: LinkEvents,
  signal: AbortSignal,
): Promise<Link> {
  const records = new RecordReader();
  const limits = { maxRecordBytes, maxFragments: Infinity };
  const socket: Socket = connect({
    ...where,
    noDelay: true,
    keepAlive: true,
    keepAliveInitialDelay: 30_000,
    onread: {
      buffer: () => records.space(),
      callback: (length) => {
        records.filled(length);
        deliver(records, limits, socket, events);
        return true;
      },
    },
  });
  try {
    await once(socket, 'connect', { signal });
  } catch (error) {
    socket.on('error', () => undefined).destroy();
    throw error;
  }
  return new StreamLink(socket, records, events);
}

/** Makes a link over a socket that is already open, such as a TLS socket. */
export function linkOver(socket: Socket, maxRecordBytes: number, events: LinkEvents): Link {
  const records = new RecordReader();
  const limits = { maxRecordBytes, maxFragments: Infinity };
  socket.on('data', (chunk: Buffer) => {
    records.push(chunk);
    deliver(records, limits, socket, events);
  });
  return new StreamLink(socket, records, events);
}

function deliver(
  records: RecordReader,
  limits: RecordLimits,
  socket: Socket,
  events: LinkEvents,
): void {
  try {
    for (let message = records.next(limits); message; message = records.next(limits))
      events.onMessage(message);
  } catch (cause) {
    socket.destroy(new RpcError('BAD_REPLY', { detail: (cause as Error).message, cause }));
  }
}

class StreamLink implements Link {
  readonly reliable = true;
  readonly #writer = new XdrWriter();

  constructor(
    private readonly socket: Socket,
    records: RecordReader,
    events: LinkEvents,
  ) {
    let failure: unknown = new Error('the server closed the connection');
    socket.on('error', (error) => {
      failure = error;
    });
    socket.on('close', () => events.onClose(failure, records.unfinishedXid));
  }

  get isOpen(): boolean {
    return this.socket.writable && !this.socket.readableEnded;
  }

  send(chunks: readonly Uint8Array[]): void {
    if (this.#writer.offset === 0) process.nextTick(() => this.#flush());
    const start = beginRecord(this.#writer);
    for (const chunk of chunks) this.#writer.raw(chunk);
    endRecord(this.#writer, start);
  }

  setBusy(busy: boolean): void {
    if (busy) this.socket.ref();
    else this.socket.unref();
  }

  close(): void {
    this.socket.destroy();
  }

  #flush(): void {
    this.socket.cork();
    for (const chunk of this.#writer.takeChunks()) this.socket.write(chunk);
    this.socket.uncork();
  }
}
