import { isIP } from 'node:net';

/**
 * Turns an IPv4-mapped address such as `::ffff:10.0.0.1` into plain IPv4. Other addresses are
 * unchanged.
 */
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

/** Formats an endpoint as `host:port` for a message. */
export function showEndpoint({ address, port }: Endpoint): string {
  return `${address.includes(':') ? `[${address}]` : address}:${port}`;
}

/** The 4 or 16 bytes of an IP address. */
export function addressBytes(address: string): Buffer {
  if (!address.includes(':')) return Buffer.from(address.split('.').map(Number));
  // The URL parser rewrites every form of IPv6 address as hexadecimal groups, even one that ends in
  // dotted IPv4.
  const canonical = new URL(`rpc://[${address.replace(/%.*/, '')}]`).hostname.slice(1, -1);
  const [head = '', tail = ''] = canonical
    .split('::')
    .map((half) => half.replace(/(\w+):?/g, (_, group: string) => group.padStart(4, '0')));
  return Buffer.from(head + tail.padStart(32 - head.length, '0'), 'hex');
}
