import { mount } from '../../os-mount/mount.js';
import { standardOutput } from '../line-writer.js';
import { describeExport } from './banner.js';
import { closeAfterFailure, openExports } from './exports.js';
import { loggerOf } from './logger.js';
import { optionsOf, settingsOf } from './options.js';
import type { ServeFlags } from './settings.js';
import { StagedSources } from './staged-sources.js';
import { closeAfter } from './stop.js';

/** Serves one source for as long as it is mounted. */
export async function runMount(
  source: string,
  mountPoint: string,
  flags: ServeFlags,
): Promise<void> {
  const settings = await settingsOf([{ name: '/', source }], flags);
  const logger = loggerOf(settings.logLevel);
  const options = optionsOf(settings, logger);
  // Only the source from the command line is served. A configuration file's exports are ignored.
  const wanted = { ...settings, exports: settings.exports.slice(-1) };
  const [only] = await openExports(wanted, new StagedSources(), logger);
  if (!only) return;
  // `mount` unmounts on these signals, and then raises the signal again unless it has another
  // listener. These listeners let the process close the source and exit normally instead.
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => undefined);
  const mounted = await mount(only.fs, mountPoint, options).catch(async (error: unknown) => {
    await closeAfterFailure([only], [], logger);
    throw error;
  });
  standardOutput.write(
    `${describeExport({ ...only, name: mounted.mountPoint })}; Ctrl-C unmounts it\n`,
  );
  await closeAfter(mounted.closed, [only]);
}
