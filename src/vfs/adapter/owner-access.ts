// NFS has no open, so a file's owner may use it whatever its mode is (RFC 1813 §4.4). That is how
// git fills a file that it has created read-only. A back end that enforces modes would refuse.
import { codeOf, messageOf } from '../../support/errors.js';
import { KeyedLock } from '../../support/keyed-lock.js';
import type { Awaitable } from '../../support/task.js';
import type { BuiltInBackend } from '../backend-extras.js';
import { isRefusal } from '../error.js';
import type { PathBackend, PathStat } from '../path-backend.js';
import { joinPath } from '../paths.js';
import { servingUser } from '../serving-user.js';
import type { Caller } from '../volume.js';
import { layerOver } from './layer.js';
import type { BackendLog } from './log.js';
import { amendPage, amendStat } from './staging/listings.js';

const OWNER_READ = 0o400;
const OWNER_WRITE = 0o200;
const RESTORE_TRIES = 3;
const RESTORE_RETRY_MS = 1000;

/** A layer that widens a file's mode for its owner, for as long as one call takes. */
export function withOwnerAccess(inner: BuiltInBackend, log: BackendLog): BuiltInBackend {
  if (!inner.chmod) return inner;
  const modes = new WidenedModes(inner, log);
  const direct = layerOver(inner) as Required<PathBackend>;
  const layer = layerOver(inner);

  layer.stat = async (path, caller) => {
    const before = modes.trueModeOf(path);
    const stat = await inner.stat(path, caller);
    return stat && withMode(stat, modes.trueModeOf(path) ?? before);
  };
  layer.chmod = (path, mode, caller) => modes.set(path, mode, caller);
  layer.close = async () => {
    await modes.close();
    return inner.close?.();
  };
  if (inner.readDirPage) {
    layer.readDirPage = async (path, cursor, caller) => {
      const page = await direct.readDirPage(path, cursor, caller);
      if (modes.isEmpty) return page;
      return amendPage(page, [], (name, stat) =>
        withMode(stat, modes.trueModeOf(joinPath(path, name))),
      );
    };
  }
  if (inner.open) {
    layer.open = (path, mode, caller, ...rest) => {
      const open = (): ReturnType<typeof direct.open> => direct.open(path, mode, caller, ...rest);
      if (mode === 'create') return open();
      const bits = mode === 'read' ? OWNER_READ : OWNER_READ | OWNER_WRITE;
      return modes.widenIfRefused(path, bits, caller, open);
    };
  }
  if (inner.readFile) {
    layer.readFile = (path, caller, ...rest) =>
      modes.widenIfRefused(path, OWNER_READ, caller, () => direct.readFile(path, caller, ...rest));
  }
  if (inner.writeFile) {
    layer.writeFile = (path, data, caller, ...rest) =>
      modes.widenIfRefused(path, OWNER_WRITE, caller, () =>
        direct.writeFile(path, data, caller, ...rest),
      );
  }
  if (inner.writeFileStream) {
    // A stream can be read only once, so there is no second try after a refusal.
    layer.writeFileStream = (path, upload, caller) =>
      modes.widening(path, OWNER_WRITE, caller, async (trueMode) => {
        const stat = await direct.writeFileStream(path, upload, caller);
        return stat ? withMode(stat, trueMode) : undefined;
      });
  }
  if (inner.rename) {
    layer.rename = async (from, to, caller) => {
      await modes.restoreWithin(from);
      await direct.rename(from, to, caller);
      modes.forget(to);
    };
  }
  if (inner.remove) {
    layer.remove = async (path, type, caller) => {
      await direct.remove(path, type, caller);
      modes.forget(path);
    };
  }
  return layer;
}

function withMode(stat: PathStat, mode: number | undefined): PathStat {
  return mode === undefined ? stat : amendStat(stat, { mode });
}

/** Knows the files whose modes are widened, and sees to it that each gets its mode back. */
class WidenedModes {
  readonly #lock = new KeyedLock<string>();
  readonly #widened = new Map<string, { readonly mode: number; readonly caller: Caller }>();
  #isClosed = false;

  constructor(
    private readonly backend: PathBackend,
    private readonly log: BackendLog,
  ) {}

  get isEmpty(): boolean {
    return this.#widened.size === 0;
  }

  trueModeOf(path: string): number | undefined {
    return this.#widened.get(path)?.mode;
  }

  forget(path: string): void {
    this.#widened.delete(path);
  }

  /** Waits for a widened call, whose end would otherwise put the old mode back. */
  set(path: string, mode: number, caller: Caller): Promise<void> {
    return this.#lock.hold([path], async () => {
      await this.backend.chmod?.(path, mode, caller);
      this.forget(path);
    });
  }

  async widenIfRefused<T>(
    path: string,
    bits: number,
    caller: Caller,
    call: () => Awaitable<T>,
  ): Promise<T> {
    try {
      return await call();
    } catch (error) {
      if (codeOf(error) !== 'EACCES' && codeOf(error) !== 'EPERM') throw error;
      return this.widening(path, bits, caller, async (trueMode) => {
        if (trueMode === undefined) throw error;
        return call();
      });
    }
  }

  /** @param call Is given the file's true mode, or undefined if the mode was not widened. */
  widening<T>(
    path: string,
    bits: number,
    caller: Caller,
    call: (trueMode: number | undefined) => Promise<T>,
  ): Promise<T> {
    return this.#lock.hold([path], async () => {
      try {
        return await call(await this.#widen(path, bits, caller).catch(() => undefined));
      } finally {
        await this.#restoreOrKeepTrying(path);
      }
    });
  }

  /** Restores the modes at and below a path that could not be restored so far. */
  async restoreWithin(top: string): Promise<void> {
    for (const path of [...this.#widened.keys()]) {
      if (path === top || path.startsWith(`${top}/`))
        await this.#lock.hold([path], () => this.#restore(path));
    }
  }

  /** Does not wait for a widened call, because that call may hang. */
  async close(): Promise<void> {
    this.#isClosed = true;
    await Promise.all([...this.#widened.keys()].map((path) => this.#restoreOrKeepTrying(path)));
  }

  async #widen(path: string, bits: number, caller: Caller): Promise<number | undefined> {
    const { backend } = this;
    const stat = await backend.stat(path, caller);
    if (stat?.type !== 'file' || stat.mode === undefined) return undefined;
    const mode = this.trueModeOf(path) ?? stat.mode & 0o7777;
    const server = servingUser();
    // The same user as the one whose permissions the server checks. See `Capabilities.soleUser`.
    const { uid } = backend.soleUser ?? (backend.chown ? caller : server);
    const isEntitled = uid === 0 || uid === (stat.uid ?? server.uid);
    if (!isEntitled || (mode & bits) === bits) return undefined;
    // A `chmod` that fails may still have been carried out, so the mode is noted first.
    this.#widened.set(path, { mode, caller });
    try {
      await backend.chmod?.(path, mode | bits, caller);
    } catch (error) {
      if (isRefusal(error) || codeOf(error) === 'EROFS') this.forget(path);
      throw error;
    }
    return mode;
  }

  async #restore(path: string): Promise<void> {
    const widened = this.#widened.get(path);
    if (!widened) return;
    try {
      await this.backend.chmod?.(path, widened.mode, widened.caller);
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') throw error;
    }
    this.forget(path);
  }

  /** The widened call has been carried out, so a failure here must not fail it. */
  async #restoreOrKeepTrying(path: string): Promise<void> {
    for (let tries = 1; tries <= RESTORE_TRIES; tries++) {
      try {
        await this.#restore(path);
        return;
      } catch (error) {
        if (tries === RESTORE_TRIES)
          this.log.warn(`the mode of ${path} could not be restored: ${messageOf(error)}`);
      }
    }
    setTimeout(() => {
      if (!this.#isClosed) void this.#lock.hold([path], () => this.#restoreOrKeepTrying(path));
    }, RESTORE_RETRY_MS).unref();
  }
}
