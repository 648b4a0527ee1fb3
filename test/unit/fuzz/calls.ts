import { once } from 'node:events';
import { connect } from 'node:net';
import * as fc from 'fast-check';
import { call_prefix, CALL } from 'nfskit/generated/rpc';
import { XdrReader } from 'nfskit/xdr';
import { expect } from 'vitest';
import { NfsClient } from '../../support/nfs-client.js';
import { encodeCall, fragment } from '../../support/raw-socket.js';
import { edits, mutateBytes } from './mutate.js';

const BATCH = 2000;

/** The bytes of one valid call of each kind, on real objects of an export. */
async function validCalls(port: number, path: string, label: string) {
  const real = NfsClient.to(port);
  const home = await real.mkdir(await real.mount(path), label);
  const [file, link] = [
    await real.createWith(home, 'file', 'data'),
    await real.symlink(home, 'link', 'file'),
  ];
  real.transport.close?.();
  const calls: Buffer[] = [];
  const client = new NfsClient({
    call: (procedure, args) => (
      calls.push(encodeCall(0, procedure, ...args)),
      new Promise(() => {})
    ),
  });
  void [
    client.mount(path),
    client.mountd.MOUNTPROC3_UMNT(path),
    client.getattr(file),
    client.setattr(file, { size: 9, mode: 0o600, mtime: { seconds: 1, nseconds: 2 } }),
    client.lookup(home, 'file'),
    client.access(home),
    client.readlink(link),
    client.read(file, 0, 100),
    client.write(file, 'some text'),
    client.create(home, 'a'),
    client.createExclusive(home, 'b', 'v'),
    client.mkdir(home, 'c'),
    client.symlink(home, 'd', 'x'),
    client.mknod(home, 'e', 1),
    client.remove(home, 'a'),
    client.rmdir(home, 'c'),
    client.rename(home, 'b', home, 'a'),
    client.link(file, home, 'b'),
    client.readdir(home),
    client.readdirplus(home, 0n, 1000),
    client.fsstat(home),
    client.fsinfo(home),
    client.pathconf(home),
  ];
  return calls;
}

function isCall(bytes: Uint8Array) {
  try {
    return call_prefix.read(new XdrReader(bytes)).mtype === CALL;
  } catch {
    return false;
  }
}

/** Sends mutated calls, and waits until each one that is still a call has had its reply. */
export async function sendMutatedCalls(
  port: number,
  exports: string[],
  count: number,
  seed: number,
) {
  const valid = (
    await Promise.all(exports.map((path) => validCalls(port, path, `fuzz-${seed}`)))
  ).flat();
  const socket = connect(port, '127.0.0.1');
  let [expected, answered, unread] = [0, 0, Buffer.alloc(0)];
  socket.on('data', (chunk) => {
    unread = Buffer.concat([unread, chunk]);
    for (
      let end;
      unread.length >= 4 && (end = 4 + unread.readUInt32BE() - 2 ** 31) <= unread.length;
      answered++
    )
      unread = unread.subarray(end);
  });
  for (let sent = 0; sent < count; sent += BATCH) {
    const mutated = fc
      .sample(fc.tuple(fc.noBias(fc.nat(valid.length - 1)), edits), {
        numRuns: BATCH,
        seed: seed * 1e6 + sent,
      })
      .map(([index, steps], at) => {
        valid[index]!.writeUInt32BE(sent + at);
        return mutateBytes(valid[index]!, steps.slice(0, 1 + (at % 2)));
      });
    expected += mutated.filter(isCall).length;
    if (!socket.write(Buffer.concat(mutated.map((bytes) => fragment(bytes)))))
      await once(socket, 'drain');
    await expect.poll(() => answered, { timeout: 60_000, interval: 5 }).toBe(expected);
  }
  socket.destroy();
}
