import { PMAP_VERS_Client } from 'nfskit/generated/portmap';
import { RPCBVERS4_Client, RPCBVERS_Client } from 'nfskit/generated/rpcbind';
import { tcpTransport, udpTransport } from 'nfskit/rpc';
import { expect, onTestFinished, test, vi } from 'vitest';
import { startPortMapper } from '../../../../src/rpc/portmap/port-mapper.js';
import { demoServer, PROGRAM } from '../demo.js';

async function portMapper() {
  const { listener, registry } = await startPortMapper(['127.0.0.1'], {}, 0);
  onTestFinished(() => listener.close());
  const transport = udpTransport({ port: listener.port, privilegedPort: false });
  return {
    registry,
    port: listener.port,
    v2: new PMAP_VERS_Client(transport),
    v3: new RPCBVERS_Client(transport),
    v4: new RPCBVERS4_Client(transport),
  };
}

const entry = (r_vers: number, r_netid = '', r_addr = '') => ({
  r_prog: 7,
  r_vers,
  r_netid,
  r_addr,
  r_owner: '',
});

test('all three versions share one table', async () => {
  const { v2, v3, v4 } = await portMapper();
  expect([
    await v2.PMAPPROC_SET({ prog: 7, vers: 1, prot: 17, port: 258 }),
    await v3.RPCBPROC_SET(entry(1, 'udp', '0.0.0.0.9.9')),
  ]).toEqual([true, false]);
  await v4.RPCBPROC_SET(entry(1, 'tcp', '0.0.0.0.1.3'));
  expect([await v3.RPCBPROC_GETADDR(entry(2)), await v4.RPCBPROC_GETVERSADDR(entry(2))]).toEqual([
    '127.0.0.1.1.2',
    '',
  ]);
  expect(await v2.PMAPPROC_DUMP()).toContainEqual({
    map: { prog: 7, vers: 1, prot: 6, port: 259 },
  });
  expect(
    (await v4.RPCBPROC_GETADDRLIST(entry(1))).map(
      ({ rpcb_entry_map }) => rpcb_entry_map.r_nc_netid,
    ),
  ).toEqual(['tcp', 'udp']);
  expect([
    await v3.RPCBPROC_UNSET(entry(1)),
    await v2.PMAPPROC_GETPORT({ prog: 7, vers: 1, prot: 6, port: 0 }),
  ]).toEqual([true, 0]);
  expect((await v4.RPCBPROC_GETSTAT())[0]).toMatchObject({
    setinfo: 1,
    addrinfo: [{ prog: 7, failure: 1 }],
  });
});

test("an ordinary user cannot unregister root's programs", async () => {
  const { v2, port } = await portMapper();
  const itself = { prog: 100000, vers: 2, prot: 6, port: 0 };
  expect([await v2.PMAPPROC_UNSET(itself), await v2.PMAPPROC_GETPORT(itself)]).toEqual([
    false,
    port,
  ]);
});

test('addresses convert both ways', async () => {
  const { v3 } = await portMapper();
  for (const address of ['192.0.2.7.8.1', '2001:db8::1.0.111']) {
    expect(await v3.RPCBPROC_TADDR2UADDR(await v3.RPCBPROC_UADDR2TADDR(address))).toBe(address);
  }
  expect((await v3.RPCBPROC_UADDR2TADDR('nonsense')).maxlen).toBe(0);
});

test('a client finds its port there, but no call is ever forwarded', async () => {
  const onCall = vi.fn();
  const [mapper, demo] = [await portMapper(), await demoServer({}, { udp: true, onCall })];
  for (const prot of [6, 17])
    await mapper.v2.PMAPPROC_SET({ prog: PROGRAM, vers: 2, prot, port: demo.port });
  const forward = { prog: PROGRAM, vers: 2, proc: 0, args: new Uint8Array() };
  const briefly = { timeoutMs: 100 };
  const results = await Promise.allSettled([
    mapper.v2.PMAPPROC_CALLIT(forward, briefly),
    mapper.v3.RPCBPROC_CALLIT(forward, briefly),
    mapper.v4.RPCBPROC_BCAST(forward, briefly),
    mapper.v4.RPCBPROC_INDIRECT(forward),
  ]);
  expect(results.map((result: any) => result.reason.code)).toEqual([
    'TIMEOUT',
    'TIMEOUT',
    'TIMEOUT',
    'PROC_UNAVAIL',
  ]);
  expect(onCall).not.toHaveBeenCalled();
  for (const transport of [tcpTransport, udpTransport])
    expect(await demo.clientOn(transport({ portmapPort: mapper.port })).ADD(1, 2)).toBe(3);
});
