import { isIP } from 'node:net';
import type { Endpoint } from '../support/addresses.js';

/**
 * Formats an endpoint as its address and the two bytes of its port, joined by dots (RFC 5665
 * §5.2.3).
 */
export function toUniversalAddress({ address, port }: Endpoint): string {
  return `${address}.${port >> 8}.${port & 0xff}`;
}

export function fromUniversalAddress(text: string): Endpoint | undefined {
  const [, address = '', high, low] = /^(.{2,64})\.(\d{1,3})\.(\d{1,3})$/.exec(text) ?? [];
  if (!isIP(address) || Number(high) > 0xff || Number(low) > 0xff) return undefined;
  return { address, port: Number(high) * 256 + Number(low) };
}
