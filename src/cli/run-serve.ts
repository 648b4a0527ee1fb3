import { SOURCE_LIMITS } from '../backends/source.js';
import type { Logger } from '../nfs/options.js';
import { DEFAULT_LIMITS, serve } from '../nfs/serve.js';
import { OptionError } from '../support/errors.js';
import { banner } from './banner.js';
import { closeExports, openExports, parseExports } from './exports.js';
import type { ServeFlags } from './serve.js';
import { interrupted, printable } from './terminal.js';
import { traceLine } from './trace.js';

const say = (_fields: object, message: string): void =>
  console.error(`nfskit: ${printable(message)}`);
const logger: Logger = { debug: () => undefined, info: say, warn: say, error: say };

/** Serves until Ctrl-C, then finishes the calls in progress. */
export async function runServe(sources: readonly string[], flags: ServeFlags): Promise<void> {
  const limits = flags.limit ?? {};
  const known = [...Object.keys(DEFAULT_LIMITS), ...SOURCE_LIMITS];
  const unknown = Object.keys(limits).find((name) => !known.includes(name));
  if (unknown)
    throw new OptionError(`there is no limit named ${unknown}; use one of ${known.join(', ')}`);
  const exports = await openExports(parseExports(sources), { ...flags, ...limits });
  try {
    const server = await serve(exports, {
      ...flags,
      limits,
      logger,
      onCall: flags.trace ? (event) => console.error(traceLine(event)) : undefined,
    });
    const stopped = interrupted();
    console.log(banner(server, exports, flags.portmap ?? false, process.platform));
    await stopped;
    await server.close();
  } finally {
    await closeExports(exports);
  }
}
