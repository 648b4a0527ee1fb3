import { once } from 'node:events';
import { connect, isIP, type Socket, type TcpNetConnectOpts } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { rpc_msg } from '../../../generated/rpc.js';
import { KIB } from '../../support/bytes.js';
import { XdrWriter, type AnyProcedure } from '../../xdr/index.js';
import { beginRecord, endRecord, RecordReader } from '../records.js';
import { isGoAhead, probeOf, TLS_SETTINGS } from '../starttls.js';
import { answeredXid } from './messages.js';
import { nextXid } from './session.js';

const PROBE_LIMITS = { maxRecordBytes: KIB, maxFragments: KIB };

/**
 * Connects and starts TLS (RFC 9289). If the server refuses, this throws, so no call is sent in
 * clear.
 */
export async function connectWithTls(
  where: TcpNetConnectOpts,
  host: string,
  options: ConnectionOptions,
  procedure: AnyProcedure,
  signal: AbortSignal,
): Promise<Socket> {
  const raw = connect({ ...where, noDelay: true, keepAlive: true, keepAliveInitialDelay: 30_000 });
  raw.on('error', () => undefined);
  const giveUp = (): void => {
    raw.destroy(signal.reason as Error);
  };
  signal.addEventListener('abort', giveUp);
  try {
    await once(raw, 'connect', { signal });
    await probe(raw, procedure);
    const tls = await import('node:tls');
    const socket = tls.connect({
      host,
      ...(!isIP(host) && { servername: host }),
      ...options,
      ...TLS_SETTINGS,
      socket: raw,
    });
    await once(
      socket.on('error', () => undefined),
      'secureConnect',
      { signal },
    );
    return socket;
  } catch (error) {
    raw.destroy();
    throw error;
  } finally {
    signal.removeEventListener('abort', giveUp);
  }
}

async function probe(socket: Socket, { program, version }: AnyProcedure): Promise<void> {
  const writer = new XdrWriter();
  const start = beginRecord(writer);
  rpc_msg.write(writer, { xid: nextXid(), body: probeOf(program, version) });
  endRecord(writer, start);
  socket.write(writer.takeBytes());

  const records = new RecordReader();
  for await (const chunk of socket.iterator({ destroyOnReturn: false })) {
    records.push(chunk as Buffer);
    let reply = records.next(PROBE_LIMITS);
    while (reply && answeredXid(reply) === undefined) reply = records.next(PROBE_LIMITS);
    if (!reply) continue;
    if (isGoAhead(rpc_msg.read(reply).body) && !records.isMidRecord) return;
    break;
  }
  throw new Error('the server does not offer TLS');
}
