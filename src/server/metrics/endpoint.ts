import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { FileService } from '../../core/file-service.js';
import type { Settings } from '../../core/settings.js';
import { listenError } from '../../rpc/server/listen-error.js';
import { sleep } from '../../support/clock.js';
import { coalesce } from '../../support/coalesce.js';
import { printable } from '../../support/printable.js';
import { healthOf } from '../../vfs/health.js';
import { servingUser } from '../../vfs/serving-user.js';
import type { Metrics } from './metrics.js';
import { toPrometheus } from './prometheus.js';

const HEALTH_MS = 3000;

export interface MetricsEndpoint {
  readonly host: string;
  readonly port: number;
  close(): void;
}

/** Serves `/metrics` and `/healthz` over HTTP. */
export async function serveMetrics(
  files: FileService,
  metrics: () => Metrics,
  host: string,
  port: number,
): Promise<MetricsEndpoint> {
  const findFailing = coalesce(() => failingExports(files.settings));
  async function answer(path: string | undefined): Promise<[status: number, body: string]> {
    if (path === '/metrics') return [200, toPrometheus(metrics())];
    if (path !== '/healthz') return [404, 'try /metrics or /healthz\n'];
    return healthReport(files, await findFailing());
  }
  const http = createServer((request, response) => {
    answer(request.url?.split('?')[0]).then(
      ([status, body]) =>
        response
          .writeHead(status, { 'content-type': 'text/plain; version=0.0.4; charset=utf-8' })
          .end(body),
      () => response.destroy(),
    );
  });
  http.maxConnections = 64;
  await once(http.listen(port, host), 'listening').catch((error: unknown) => {
    throw listenError(error, { address: host, port });
  });
  http.on('error', () => undefined);
  const bound = http.address() as AddressInfo;
  return {
    host: bound.address,
    port: bound.port,
    close: () => http.close().closeAllConnections(),
  };
}

/** The first line names the exports that fail. The lines after it give the reasons that are known. */
function healthReport(
  files: FileService,
  unreachable: readonly string[],
): [status: number, body: string] {
  const { entries } = files.settings.exports;
  const chosen = files
    .volumesInUse()
    .filter((used) => !entries.some(({ volume }) => volume === used));
  const problems = [
    ...entries.map(({ name, volume }) => ({ name, ...healthOf([volume]) })),
    { name: 'a back end that authorize chose', ...healthOf(chosen) },
  ].filter(({ problem }) => problem !== undefined);
  const failing = new Set([...unreachable, ...problems.map(({ name }) => name)]);
  const { staged } = healthOf(files.volumesInUse());
  const lines = [
    failing.size === 0 ? 'ok' : `failing: ${[...failing].join(', ')}`,
    ...problems.map(({ name, problem }) => `${name}: ${problem}`),
    ...(staged
      ? [`staged: files=${staged.files} bytes=${staged.bytes} failing=${staged.failing}`]
      : []),
  ];
  return [failing.size === 0 ? 200 : 503, `${lines.map(printable).join('\n')}\n`];
}

async function failingExports({ exports }: Settings): Promise<string[]> {
  const tooLate = sleep(HEALTH_MS, { ref: false }).then(() => false);
  const verdicts = exports.entries.map(async ({ name, volume }) => {
    const probe = async (): Promise<boolean> => {
      // The name is new each time, so that no cache can answer in the back end's place.
      await volume.lookup(
        await volume.root(servingUser()),
        `.nfskit-health-${randomUUID()}`,
        servingUser(),
      );
      return true;
    };
    return (await Promise.race([probe().catch(() => false), tooLate])) ? [] : [name];
  });
  return (await Promise.all(verdicts)).flat();
}
