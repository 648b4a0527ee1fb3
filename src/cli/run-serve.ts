import { SOURCE_LIMITS } from '../backends/source.js';
import type { Logger, ServeOptions } from '../nfs/options.js';
import { DEFAULT_LIMITS, serve } from '../nfs/serve.js';
import { OptionError } from '../support/errors.js';
import { banner } from './banner.js';
import { closeExports, openExports, parseExports, type OpenedExport } from './exports.js';
import type { ServeFlags } from './serve.js';
import { interrupted, printable } from './terminal.js';
import { traceLine } from './trace.js';

const say = (_fields: object, message: string): void =>
  console.error(`nfskit: ${printable(message)}`);
const logger: Logger = { debug: () => undefined, info: say, warn: say, error: say };

/** Serves until Ctrl-C, then finishes the calls in progress. */
export function runServe(sources: readonly string[], flags: ServeFlags): Promise<void> {
  return withExports(parseExports(sources), flags, async (exports, options) => {
    const server = await serve(exports, options);
    const stopped = interrupted();
    console.log(banner(server, exports, flags.portmap ?? false, process.platform));
    await stopped;
    await server.close();
  });
}

/** Opens the sources for as long as some work takes, and turns the flags into options. */
export async function withExports(
  wanted: readonly { name: string; source: string }[],
  flags: ServeFlags,
  work: (exports: OpenedExport[], options: ServeOptions) => Promise<void>,
): Promise<void> {
  const limits = flags.limit ?? {};
  const known = [...Object.keys(DEFAULT_LIMITS), ...SOURCE_LIMITS];
  const unknown = Object.keys(limits).find((name) => !known.includes(name));
  if (unknown)
    throw new OptionError(`there is no limit named ${unknown}; use one of ${known.join(', ')}`);
  const exports = await openExports(wanted, { ...flags, ...limits, createStore: !flags.readOnly });
  try {
    await work(exports, {
      ...flags,
      limits,
      logger,
      onCall: flags.trace ? (event) => console.error(traceLine(event)) : undefined,
    });
  } finally {
    await closeExports(exports);
  }
}
