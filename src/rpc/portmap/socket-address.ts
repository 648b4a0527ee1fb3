// An rpcbind "transport address" is the server's own `struct sockaddr`, sent as an opaque. We use
// the layout of Linux on every system.
import { SocketAddress } from 'node:net';
import { endianness } from 'node:os';
import { addressBytes, type Endpoint } from '../../support/addresses.js';

const LAYOUTS = [
  { family: 2, size: 16, addressAt: 4, addressBytes: 4 },
  { family: 10, size: 28, addressAt: 8, addressBytes: 16 },
] as const;

const isLittleEndian = endianness() === 'LE';

export function toSocketAddress({ address, port }: Endpoint): Uint8Array {
  const layout = LAYOUTS[address.includes(':') ? 1 : 0];
  const bytes = new Uint8Array(layout.size);
  const view = new DataView(bytes.buffer);
  view.setUint16(0, layout.family, isLittleEndian);
  view.setUint16(2, port);
  bytes.set(addressBytes(address), layout.addressAt);
  return bytes;
}

export function fromSocketAddress(bytes: Uint8Array): Endpoint | undefined {
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
  const layout = LAYOUTS.find(
    ({ family, size }) => bytes.length >= size && view.getUint16(0, isLittleEndian) === family,
  );
  if (!layout) return undefined;
  const raw = Buffer.from(bytes.subarray(layout.addressAt, layout.addressAt + layout.addressBytes));
  const groups = raw.toString('hex').replace(/(.{4})(?!$)/g, '$1:');
  const address =
    raw.length === 4
      ? raw.join('.')
      : new SocketAddress({ address: groups, family: 'ipv6' }).address;
  return { address, port: view.getUint16(2) };
}
