import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import type { Endpoint } from '../../support/addresses.js';
import { MIB } from '../../support/bytes.js';
import { XdrReader } from '../../xdr/index.js';
import type { Link, LinkEvents } from './link.js';

/** Opens a UDP socket that accepts replies only from the server's address. */
export async function openDatagramLink(
  { address, port }: Endpoint,
  local: { readonly address: string | undefined; readonly port: number },
  events: LinkEvents,
): Promise<Link> {
  const socket = createSocket({
    type: address.includes(':') ? 'udp6' : 'udp4',
    recvBufferSize: MIB,
  });
  try {
    await once(socket.bind(local.port, local.address), 'listening');
    socket.connect(port, address);
    await once(socket, 'connect');
  } catch (error) {
    socket.close();
    throw error;
  }

  let isOpen = true;
  const close = (cause?: unknown): void => {
    if (!isOpen) return;
    isOpen = false;
    socket.close();
    events.onClose(cause);
  };
  socket.on('message', (message) => events.onMessage(new XdrReader(message))).on('error', close);
  return {
    reliable: false,
    get isOpen() {
      return isOpen;
    },
    send(chunks) {
      if (!isOpen) return;
      socket.send(chunks, (error) => {
        if (error) close(error);
      });
    },
    setBusy(busy) {
      if (!isOpen) return;
      if (busy) socket.ref();
      else socket.unref();
    },
    close,
  };
}
