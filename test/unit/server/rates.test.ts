// Only that a limit holds a client back, and fails nothing. `make bench` shows how closely.
import { memoryFs } from 'nfskit';
import { expect, test } from 'vitest';
import { NfsClient } from '../../support/nfs-client.js';
import { served } from '../../support/servers.js';
import { stopClock } from '../../support/timing.js';

type Act = (client: NfsClient, file: any, root: any) => Promise<unknown>;
const getattr: Act = (client, file) => client.getattr(file);
const read: Act = (client, file) => client.read(file);
const write: Act = (client, file) => client.write(file, 'x'.repeat(10_000));

test.each<[string, number, Act]>([
  ['maxCallsPerSecond', 50, getattr],
  ['maxCallsPerSecondPerAddress', 50, getattr],
  ['maxCallsPerSecondPerConnection', 25, getattr],
  ['maxBytesPerSecond', 500_000, read],
  ['maxBytesPerSecondPerAddress', 500_000, write],
  ['maxBytesPerSecondPerConnection', 250_000, read],
  ['maxMountsPerSecondPerAddress', 50, (client) => client.mount()],
  ['maxListingsPerSecondPerAddress', 50, (client, _file, root) => client.entries(root)],
])('%s slows two connections, and fails no call', async (name, rate, act) => {
  const fs = memoryFs();
  await fs.writeFile('/f', 'x'.repeat(10_000));
  const { server, client, root } = await served(fs, { limits: { [name]: rate } });
  const [file, started] = [await client.lookup(root, 'f'), performance.now()];
  await Promise.all(
    [client, NfsClient.to(server.port)].flatMap((each) =>
      Array.from({ length: 15 }, () => act(each, file, root)),
    ),
  );
  expect(performance.now() - started).toBeGreaterThan(400);
});

test.runIf(process.platform === 'linux')(
  "a greedy address does not use up another's share",
  async () => {
    const { server, client, root } = await served(memoryFs(), {
      limits: { maxCallsPerSecondPerAddress: 100, closeTimeoutMs: 1 },
    });
    stopClock();
    let answered = 0;
    for (let index = 0; index < 5000; index++)
      client.getattr(root).then(
        () => answered++,
        () => {},
      );
    await NfsClient.to(server.port, { localAddress: '127.0.0.2' }).getattr(root);
    expect(answered).toBeLessThan(1000);
  },
);
