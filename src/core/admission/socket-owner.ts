import { readFile } from 'node:fs/promises';
import { endianness } from 'node:os';
import { addressBytes } from '../../support/addresses.js';
import { coalesce } from '../../support/coalesce.js';
import type { Peer } from '../../xdr/index.js';

const ESTABLISHED = '01';
/** If the kernel's table of sockets changes while it is read, a row can be missing. */
const TRIES = 3;

/**
 * Connections that arrive together share one read of the socket tables, because the read is slow.
 */
const readTables = coalesce(async () => {
  const [ipv4, ipv6] = await Promise.all(
    ['tcp', 'tcp6'].map((name) => readFile(`/proc/net/${name}`, 'latin1').catch(() => undefined)),
  );
  return ipv4 === undefined ? undefined : ipv4 + (ipv6 ?? '');
});

/**
 * The uid that owns the client's socket of a loopback TCP connection. Returns `unknowable` if the
 * system has no `/proc/net/tcp`, and `closed` if that socket is no longer open.
 */
export async function socketOwner(peer: Peer): Promise<number | 'closed' | 'unknowable'> {
  const from = addressBytes(peer.address);
  const to = addressBytes(peer.localAddress);
  const rowStart = (a: Buffer, b: Buffer): string =>
    ` ${hex(a, peer.port)} ${hex(b, peer.localPort)} `;
  const rowStarts = [rowStart(from, to)];
  // An IPv4 connection that was made from an IPv6 socket is listed with mapped addresses.
  if (from.length === 4) rowStarts.push(rowStart(mapped(from), mapped(to)));
  for (let tries = 0; tries < TRIES; tries++) {
    const table = await readTables();
    if (table === undefined) return 'unknowable';
    for (const start of rowStarts) {
      const at = table.indexOf(start);
      if (at < 0) continue;
      const [state, , , , uid, , inode] = table
        .slice(at + start.length, table.indexOf('\n', at))
        .split(/ +/);
      // A socket that its owner has closed shows as root's, with no inode.
      return state === ESTABLISHED && inode !== '0' ? Number(uid) : 'closed';
    }
  }
  return 'closed';
}

function mapped(ipv4: Buffer): Buffer {
  return Buffer.concat([addressBytes('::ffff:0:0').subarray(0, 12), ipv4]);
}

/**
 * Formats an endpoint as `/proc/net/tcp` does, with each 32-bit word of the address in host order.
 */
function hex(address: Buffer, port: number): string {
  const words = endianness() === 'LE' ? Buffer.from(address).swap32() : address;
  return `${words.toString('hex')}:${port.toString(16).padStart(4, '0')}`.toUpperCase();
}
