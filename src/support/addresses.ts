import { isIP } from 'node:net';

/** An IPv4 address as such, if it came mapped into IPv6. */
export function unmap(address: string): string {
  return address.startsWith('::ffff:') && address.includes('.') ? address.slice(7) : address;
}

export function isLoopback(address: string): boolean {
  return address === '::1' || (address.startsWith('127.') && isIP(address) === 4);
}

export function isWildcard(address: string): boolean {
  return address === '0.0.0.0' || address === '::';
}

export interface Endpoint {
  readonly address: string;
  readonly port: number;
}

/** `host:port`, for people. */
export function showEndpoint({ address, port }: Endpoint): string {
  return `${address.includes(':') ? `[${address}]` : address}:${port}`;
}

/** The 4 or 16 bytes of an IP address. */
export function addressBytes(address: string): Buffer {
  if (!address.includes(':')) return Buffer.from(address.split('.').map(Number));
  // URL's parser turns every spelling, a dotted tail included, into plain groups.
  const canonical = new URL(`rpc://[${address.replace(/%.*/, '')}]`).hostname.slice(1, -1);
  const [head = '', tail = ''] = canonical
    .split('::')
    .map((half) => half.replace(/(\w+):?/g, (_, group: string) => group.padStart(4, '0')));
  return Buffer.from(head + tail.padStart(32 - head.length, '0'), 'hex');
}
