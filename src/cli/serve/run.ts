import { DEFAULT_LIMITS } from '../../server/configuration.js';
import { serve } from '../../server/serve.js';
import { isLoopback } from '../../support/addresses.js';
import { sleep } from '../../support/clock.js';
import { coalesce } from '../../support/coalesce.js';
import { messageOf } from '../../support/errors.js';
import { standardOutput } from '../line-writer.js';
import { interrupted } from '../terminal.js';
import { banner } from './banner.js';
import { closeExports, openExports, parseExports } from './exports.js';
import { loggerOf } from './logger.js';
import { exportOf, optionsOf, settingsOf } from './options.js';
import type { ServeFlags } from './settings.js';

/** Serves until Ctrl-C or SIGTERM, and reads its settings again at each SIGHUP. */
export async function runServe(sources: readonly string[], flags: ServeFlags): Promise<void> {
  const given = parseExports(sources);
  let settings = await settingsOf(given, flags);
  let logger = loggerOf(settings.logLevel);
  const options = optionsOf(settings, logger);
  let exports = await openExports(settings);
  try {
    const server = await serve(exports.map(exportOf), options);
    const reload = coalesce(async () => {
      const next = await settingsOf(given, flags);
      const before = exports;
      const opened = await openExports(next, before);
      const nextLogger = loggerOf(next.logLevel);
      try {
        await server.reload(opened.map(exportOf), optionsOf(next, nextLogger));
      } catch (error) {
        await closeExports(opened, before);
        throw error;
      }
      settings = next;
      exports = opened;
      logger = nextLogger;
      await closeExports(before, opened).catch((error: unknown) =>
        logger.error({}, `an export that was removed did not close: ${messageOf(error)}`),
      );
      logger.info({}, `reloaded; the exports are ${opened.map(({ name }) => name).join(', ')}`);
    });
    process.on('SIGHUP', () => {
      reload().catch((error: unknown) =>
        logger.error({}, `the old settings stay in force: ${messageOf(error)}`),
      );
    });
    const allowsOthers = [settings, ...exports].some(({ allow }) => allow?.length);
    if (allowsOthers && settings.host === undefined && isLoopback(server.host)) {
      logger.warn(
        {},
        `the allowed clients cannot connect, because the server listens only on ${server.host}; add --host 0.0.0.0`,
      );
    }
    const stopped = interrupted();
    standardOutput.write(
      `${banner(server, exports, settings.portmap ?? false, process.platform)}\n`,
    );
    await stopped;
    // Allow one `closeTimeoutMs` for the calls in progress, and another for the back ends to flush.
    const deadlineMs = 2 * (settings.limits?.['closeTimeoutMs'] ?? DEFAULT_LIMITS.closeTimeoutMs);
    void sleep(deadlineMs, { ref: false }).then(() => {
      logger.error(
        {},
        `a back end had not flushed after ${deadlineMs} ms; clients will send their uncommitted writes again`,
      );
      process.exit(1);
    });
    await server.close();
  } finally {
    await closeExports(exports);
  }
}
