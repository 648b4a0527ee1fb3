import type { Logger } from '../nfs/options.js';
import { serve } from '../nfs/serve.js';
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
  const exports = await openExports(parseExports(sources), flags);
  try {
    const server = await serve(exports, {
      ...flags,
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
