import { BlockList, isIP } from 'node:net';
import { isLoopback, unmap } from '../../support/addresses.js';
import { OptionError } from '../../support/errors.js';

/** An export's `allow` list. Loopback is always in it. */
export class AddressList {
  readonly #ranges = new BlockList();

  constructor(readonly entries: readonly string[]) {
    for (const entry of entries) {
      const [, address = '', prefix] = /^([^/%]+)(?:\/(\d{1,3}))?$/.exec(entry.trim()) ?? [];
      const family = isIP(address);
      const bits = family === 4 ? 32 : 128;
      if (!family || Number(prefix ?? bits) > bits) {
        throw new OptionError(
          `'${entry}' is not an address or a range; write it like 192.0.2.7, 192.0.2.0/24 or 2001:db8::/32`,
        );
      }
      this.#ranges.addSubnet(address, Number(prefix ?? bits), family === 4 ? 'ipv4' : 'ipv6');
    }
  }

  has(peerAddress: string): boolean {
    const address = unmap(peerAddress).replace(/%.*/, '');
    return (
      isLoopback(address) || this.#ranges.check(address, address.includes(':') ? 'ipv6' : 'ipv4')
    );
  }
}
