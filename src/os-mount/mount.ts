import { mountCommand } from '../server/mount-command.js';
import { OptionWarnings } from '../server/option-warnings.js';
import type { ServeOptions } from '../server/options.js';
import { readOptions } from '../server/read-options.js';
import { serve } from '../server/serve.js';
import type { Server } from '../server/server.js';
import { isWildcard } from '../support/addresses.js';
import type { Backend } from '../vfs/adapter/index.js';
import { ownExportName, prepareMountPoint, processOf } from './mount-point.js';
import {
  explainFailure,
  mountedAt,
  runCommand,
  runCommandAtExit,
  unmountCommand,
} from './system.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const POLL_MS = 500;

/** A back end that this process serves, and this machine has mounted. */
export interface Mount {
  readonly mountPoint: string;
  /** Settles once it is unmounted, by whomever, and the server has stopped. */
  readonly closed: Promise<void>;
  unmount(): Promise<void>;
}

/**
 * Serves a back end on a free port, and mounts it. It is unmounted when the process exits or is
 * told to. Never use the mount from this process with synchronous calls: they would wait for it.
 */
export async function mount(
  backend: Backend,
  mountPoint: string,
  options: ServeOptions = {},
): Promise<Mount> {
  const { platform } = process;
  // A wrong option is reported before the mount point is touched.
  const warnings = new Set<string>();
  const checked = readOptions(options, warnings);
  new OptionWarnings().report(warnings, checked.logger);
  const at = await prepareMountPoint(platform, mountPoint);
  const exportName = ownExportName();
  // Windows has no option for the port, and calls as a user who owns nothing.
  const forWindows =
    platform === 'win32' && ({ portmap: true, locks: false, squash: 'all' } as const);
  const server = await serve([{ name: exportName, fs: backend }], {
    ...forWindows,
    ...checked,
    port: checked.port ?? 0,
  });
  const mounted = new ActiveMount(server, at);
  try {
    const host = isWildcard(server.host) ? '127.0.0.1' : server.host;
    await (mounted.mounting = runCommand(
      mountCommand(platform, { host, port: server.port, exportName, mountPoint: at }),
    ));
  } catch (cause) {
    await mounted.unmount();
    throw new Error(`cannot mount on '${mountPoint}': ${explainFailure(platform, cause)}`, {
      cause,
    });
  }
  mounted.watch();
  return mounted;
}

class ActiveMount implements Mount {
  readonly closed: Promise<void>;
  mounting: Promise<unknown> | undefined;
  #settle: (outcome: Promise<void>) => void = () => undefined;
  #unmounting: Promise<void> | undefined;
  #watcher: NodeJS.Timeout | undefined;

  constructor(
    private readonly server: Server,
    readonly mountPoint: string,
  ) {
    this.closed = new Promise((resolve) => (this.#settle = resolve));
    this.closed.catch(() => undefined);
    for (const signal of SIGNALS) process.on(signal, this.#onSignal);
    process.on('exit', this.#onExit);
  }

  /** Stops when someone else unmounts. */
  watch(): void {
    if (!this.#unmounting)
      this.#watcher = setInterval(
        () =>
          void this.#isMounted()
            .then((isMounted) => (isMounted ? undefined : this.unmount()))
            .catch(() => undefined),
        POLL_MS,
      );
  }

  unmount(): Promise<void> {
    this.#settle((this.#unmounting ??= this.#unmount()));
    return this.#unmounting;
  }

  /** The server goes last, because the client still has to write its data back. */
  async #unmount(): Promise<void> {
    const { platform } = process;
    clearInterval(this.#watcher);
    try {
      await this.mounting?.catch(() => undefined);
      if (await this.#isMounted()) {
        await runCommand(unmountCommand(platform, this.mountPoint, false)).catch(async () => {
          await runCommand(platform === 'linux' ? ['sync', '-f', this.mountPoint] : ['sync']).catch(
            () => undefined,
          );
          if (await this.#isMounted())
            await runCommand(unmountCommand(platform, this.mountPoint, true));
        });
      }
    } finally {
      await this.server.close().finally(() => {
        for (const signal of SIGNALS) process.off(signal, this.#onSignal);
        process.off('exit', this.#onExit);
      });
    }
  }

  async #isMounted(): Promise<boolean> {
    const source = await mountedAt(process.platform, this.mountPoint).catch(() => undefined);
    return processOf(source) === process.pid;
  }

  /** If nothing else listens for the signal, it then does what it would have done. */
  readonly #onSignal = (signal: NodeJS.Signals): void => {
    const raise = (): void =>
      void (process.listenerCount(signal) === 0 && process.kill(process.pid, signal));
    this.unmount().then(raise, raise);
  };

  readonly #onExit = (): void =>
    runCommandAtExit(unmountCommand(process.platform, this.mountPoint, true));
}
