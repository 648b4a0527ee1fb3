import { isUint8Array } from 'node:util/types';
import { resolveHandle } from '../core/admission/admit.js';
import { errnoOf } from '../core/errors.js';
import type { FileService } from '../core/file-service.js';
import { requireAccess } from '../core/operations/access.js';
import type { Settings } from '../core/settings.js';
import { ServerCall } from '../rpc/server/server-call.js';
import { run, type Task } from '../support/task.js';
import type { Attributes } from '../vfs/attributes.js';
import { FsError, isFsErrorCode } from '../vfs/error.js';
import type { Caller, Volume } from '../vfs/volume.js';
import type { Call } from '../xdr/index.js';

/**
 * The result of `Server.resolveHandle`: the object that a file handle names, and who is asking for
 * it.
 */
export interface ResolvedHandle {
  /** The name of the export that the handle belongs to, such as `/photos`. */
  readonly exportName: string;
  /**
   * The volume that this caller sees in the export. Its methods check neither permissions nor
   * `readOnly`.
   */
  readonly volume: Volume;
  /**
   * The current attributes of the handle's object. Pass them to the volume's methods to name that
   * object.
   */
  readonly attributes: Attributes;
  /** The caller's uid and gids, after squashing. */
  readonly caller: Caller;
  /** Whether the export or its back end forbids changes. Your handler must then refuse them. */
  readonly readOnly: boolean;
  /**
   * Checks that the caller may read or write the object, by its mode and its ACL, as NFS does. For a
   * directory, `read` means listing it, and `write` means adding or removing names.
   * @throws FsError EACCES if the caller may not, or EROFS for `write` if `readOnly` is true.
   */
  readonly requireAccess: (access: 'read' | 'write') => Promise<void>;
}

/** Lets the handlers of a user's program into the exports, under the same rules as NFS itself. */
export class HandleResolver {
  /** A handler may resolve several handles, and must see one configuration for all of them. */
  readonly #settingsOfCalls = new WeakMap<Call, Settings>();
  #isClosed = false;

  constructor(private readonly files: FileService) {}

  /** Refuses the handlers that outlive the server, whose writes would miss the last flush. */
  close(): void {
    this.#isClosed = true;
  }

  async resolve(call: Call, handle: Uint8Array): Promise<ResolvedHandle> {
    if (!(call instanceof ServerCall))
      throw new TypeError("resolveHandle needs the call first: it is a handler's last parameter");
    if (!isUint8Array(handle))
      throw new TypeError("resolveHandle needs the handle's bytes as a Uint8Array");
    // Otherwise a kept call would hold on to its old rights through every reload.
    if (call.isAnswered)
      throw new TypeError('resolveHandle was given a call that has already been answered');
    if (this.#isClosed) throw new FsError('ESTALE', 'the server has closed');
    const settings = this.#settingsOfCalls.get(call) ?? this.files.settings;
    this.#settingsOfCalls.set(call, settings);
    const resolving = resolveHandle(settings, call, handle);
    const { admitted, attributes } = await runForCall(settings, call, resolving);
    const { entry, volume, caller, isWritable } = admitted;
    return {
      exportName: entry.name,
      volume,
      attributes,
      caller,
      readOnly: !isWritable,
      async requireAccess(access: unknown) {
        if (access !== 'read' && access !== 'write')
          throw new TypeError(`requireAccess takes 'read' or 'write', not ${String(access)}`);
        await runForCall(settings, call, requireAccess(admitted, attributes, access));
      },
    };
  }
}

/** Runs a task under the back-end timeout, and notes a failure for the metrics and the log. */
async function runForCall<T>(settings: Settings, call: ServerCall, task: Task<T>): Promise<T> {
  try {
    return await run(task, settings.withTimeout);
  } catch (cause) {
    const error = toFsError(cause);
    call.notedFailure = error.code;
    // The handler may well turn this into a status, and then nothing else would log it.
    if (error.code === 'EIO' || error.code === 'ETIMEDOUT') settings.log.failed(call, cause);
    throw error;
  }
}

/** A back end or the `authorize` hook may throw anything. */
function toFsError(cause: unknown): FsError {
  if (cause instanceof FsError) return cause;
  const errno = errnoOf(cause);
  return new FsError(isFsErrorCode(errno) ? errno : 'EIO', undefined, { cause });
}
