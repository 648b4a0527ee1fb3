import { mount } from '../../os-mount/mount.js';
import { standardOutput } from '../line-writer.js';
import { describeExport } from './banner.js';
import { closeExports, openExports } from './exports.js';
import { loggerOf } from './logger.js';
import { optionsOf, settingsOf } from './options.js';
import type { ServeFlags } from './settings.js';

/** Serves one source for as long as it is mounted. */
export async function runMount(
  source: string,
  mountPoint: string,
  flags: ServeFlags,
): Promise<void> {
  const settings = await settingsOf([{ name: '/', source }], flags);
  // Only the source from the command line is served. A configuration file's exports are ignored.
  const [only] = await openExports({ ...settings, exports: settings.exports.slice(-1) });
  if (!only) return;
  try {
    // `mount` unmounts on these signals, and then raises the signal again unless it has another
    // listener. These listeners let the process close the source and exit normally instead.
    for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => undefined);
    const mounted = await mount(
      only.fs,
      mountPoint,
      optionsOf(settings, loggerOf(settings.logLevel)),
    );
    standardOutput.write(
      `${describeExport({ ...only, name: mounted.mountPoint })}; Ctrl-C unmounts it\n`,
    );
    await mounted.closed;
  } finally {
    await closeExports([only]);
  }
}
