import { DEFAULT_LIMITS } from '../../server/configuration.js';
import { serve } from '../../server/serve.js';
import { isLoopback } from '../../support/addresses.js';
import { coalesce } from '../../support/coalesce.js';
import { messageOf } from '../../support/errors.js';
import { standardOutput } from '../line-writer.js';
import { interrupted } from '../terminal.js';
import { banner } from './banner.js';
import { closeAfterFailure, closeExports, openExports, parseExports } from './exports.js';
import { loggerOf } from './logger.js';
import { exportOf, optionsOf, settingsOf } from './options.js';
import type { ServeFlags } from './settings.js';
import { StagedSources } from './staged-sources.js';
import { closeAfter, giveUpAfter } from './stop.js';

/** Serves until Ctrl-C or SIGTERM, and reads its settings again at each SIGHUP. */
export async function runServe(sources: readonly string[], flags: ServeFlags): Promise<void> {
  const given = parseExports(sources);
  let settings = await settingsOf(given, flags);
  let logger = loggerOf(settings.logLevel);
  const options = optionsOf(settings, logger);
  const staged = new StagedSources();
  let exports = await openExports(settings, staged, logger);
  const server = await serve(exports.map(exportOf), options).catch(async (error: unknown) => {
    await closeAfterFailure(exports, [], logger);
    throw error;
  });
  let isStopping = false;
  const reload = coalesce(async () => {
    if (isStopping) return;
    const next = await settingsOf(given, flags);
    const before = exports;
    const opened = await openExports(next, staged, logger, before);
    const nextLogger = loggerOf(next.logLevel);
    try {
      await server.reload(opened.map(exportOf), optionsOf(next, nextLogger));
    } catch (error) {
      await closeAfterFailure(opened, before, logger);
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
  let reloaded = Promise.resolve();
  process.on('SIGHUP', () => {
    reloaded = reload().catch((error: unknown) =>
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
  standardOutput.write(`${banner(server, exports, settings.portmap ?? false, process.platform)}\n`);
  await stopped;
  isStopping = true;
  // Allow one `closeTimeoutMs` for the calls in progress, and another for the back ends to flush.
  const deadlineMs = 2 * (settings.limits?.['closeTimeoutMs'] ?? DEFAULT_LIMITS.closeTimeoutMs);
  giveUpAfter(deadlineMs, exports, logger);
  // A reload that is under way decides which sources there are to close.
  const serverStopped = server.close();
  await Promise.allSettled([serverStopped, reloaded]);
  await closeAfter(serverStopped, exports);
}
