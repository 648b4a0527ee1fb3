import { readFile } from 'node:fs/promises';
import { endianness } from 'node:os';
import { addressBytes } from '../../support/addresses.js';
import { coalesce } from '../../support/coalesce.js';
import type { Peer } from '../../xdr/index.js';

const ESTABLISHED = '01';
/** A table that changes while it is read can leave a row out. */
const TRIES = 3;

/** One reading serves all the connections that were made before it began. */
const readTables = coalesce(async () => {
  const [ipv4, ipv6] = await Promise.all(
    ['tcp', 'tcp6'].map((name) => readFile(`/proc/net/${name}`, 'latin1').catch(() => undefined)),
  );
  return ipv4 === undefined ? undefined : ipv4 + (ipv6 ?? '');
});

/**
 * The user whose socket is the far end of a loopback TCP connection.
 * `unknowable` where the system does not tell, and `closed` if that socket is no longer open.
 */
export async function socketOwner(peer: Peer): Promise<number | 'closed' | 'unknowable'> {
  const [from, to] = [addressBytes(peer.address), addressBytes(peer.localAddress)];
  const forms =
    from.length === 4
      ? [
          [from, to],
          [mapped(from), mapped(to)],
        ]
      : [[from, to]];
  const rowStarts = forms.map(
    ([a = from, b = to]) => ` ${hex(a, peer.port)} ${hex(b, peer.localPort)} `,
  );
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

/** As the kernel prints an endpoint: each word of the address in the machine's own byte order. */
function hex(address: Buffer, port: number): string {
  const words = endianness() === 'LE' ? Buffer.from(address).swap32() : address;
  return `${words.toString('hex')}:${port.toString(16).padStart(4, '0')}`.toUpperCase();
}
