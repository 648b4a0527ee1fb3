import { mountCommand } from '../server/mount-command.js';
import { OptionWarnings } from '../server/option-warnings.js';
import type { ServeOptions } from '../server/options.js';
import { readOptions } from '../server/read-options.js';
import { serve } from '../server/serve.js';
import type { Server } from '../server/server.js';
import { isWildcard } from '../support/addresses.js';
import { messageOf } from '../support/errors.js';
import { printable } from '../support/printable.js';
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

/** A back end that this process serves and that is mounted on this machine. `mount` returns it. */
export interface Mount {
  /**
   * The absolute path of the mount point with symbolic links resolved, or on Windows the drive
   * letter.
   */
  readonly mountPoint: string;
  /**
   * Settles when the back end has been unmounted, by this or another process, and the server has
   * stopped. It rejects if the back end cannot be flushed, and then says what remains staged.
   */
  readonly closed: Promise<void>;
  /** Unmounts the back end, by force if the mount is busy, and then stops the server. */
  unmount(): Promise<void>;
}

/**
 * Serves a back end on a free port, and mounts it on this machine with the system's `mount`
 * command. The back end is unmounted when the process exits, or receives SIGINT, SIGTERM or SIGHUP.
 *
 * Never use the mount from this process with synchronous calls such as `readFileSync`. They block
 * the event loop that has to answer them, so the process hangs.
 * @param mountPoint An existing folder, or on Windows a drive letter such as `X:`.
 * @param options The same options as for `serve`, except that `port` defaults to a free port.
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
  // The Windows client has no mount option for the port, so it needs a portmapper. It also calls as
  // a user who owns no files, so all callers are squashed.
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
    mounted.mounting = runCommand(
      mountCommand(platform, { host, port: server.port, exportName, mountPoint: at }),
    );
    await mounted.mounting;
  } catch (cause) {
    await mounted.unmount().catch(() => undefined);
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
    this.closed = new Promise((resolve) => {
      this.#settle = resolve;
    });
    this.closed.catch(() => undefined);
    for (const signal of SIGNALS) process.on(signal, this.#onSignal);
    process.on('exit', this.#onExit);
  }

  /** Polls the mount table, and stops the server if another process unmounts the back end. */
  watch(): void {
    if (this.#unmounting) return;
    this.#watcher = setInterval(() => {
      this.#stopIfUnmounted().catch(() => undefined);
    }, POLL_MS);
  }

  unmount(): Promise<void> {
    this.#unmounting ??= this.#unmount();
    this.#settle(this.#unmounting);
    return this.#unmounting;
  }

  async #stopIfUnmounted(): Promise<void> {
    if (!(await this.#isMounted())) await this.unmount();
  }

  /** The server stops last, because the kernel writes cached data back while it unmounts. */
  async #unmount(): Promise<void> {
    clearInterval(this.#watcher);
    try {
      await this.mounting?.catch(() => undefined);
      if (await this.#isMounted()) {
        const command = unmountCommand(process.platform, this.mountPoint, false);
        await runCommand(command).catch(() => this.#forceUnmount());
      }
    } finally {
      await this.server.close().finally(() => {
        for (const signal of SIGNALS) process.off(signal, this.#onSignal);
        process.off('exit', this.#onExit);
      });
    }
  }

  /** Unmounts a busy mount. It syncs first, because a forced unmount can drop cached writes. */
  async #forceUnmount(): Promise<void> {
    const { platform } = process;
    const sync = platform === 'linux' ? ['sync', '-f', this.mountPoint] : ['sync'];
    await runCommand(sync).catch(() => undefined);
    if (await this.#isMounted()) await runCommand(unmountCommand(platform, this.mountPoint, true));
  }

  async #isMounted(): Promise<boolean> {
    const source = await mountedAt(process.platform, this.mountPoint).catch(() => undefined);
    return processOf(source) === process.pid;
  }

  /** Unmounts. If the signal has no other listener, it is then raised again to end the process. */
  readonly #onSignal = (signal: NodeJS.Signals): void => {
    const raise = (): void => {
      if (process.listenerCount(signal) === 0) process.kill(process.pid, signal);
    };
    this.unmount().then(raise, (error: unknown) => {
      // The signal is about to end the process, so nobody else could say what remains staged.
      if (process.listenerCount(signal) === 0)
        console.error(`nfskit: ${printable(messageOf(error))}`);
      raise();
    });
  };

  readonly #onExit = (): void =>
    runCommandAtExit(unmountCommand(process.platform, this.mountPoint, true));
}
