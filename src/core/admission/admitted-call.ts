import { codeOf } from '../../support/errors.js';
import { wait, type Awaitable, type Task } from '../../support/task.js';
import type { Attributes, NodeRef } from '../../vfs/attributes.js';
import { FsError } from '../../vfs/error.js';
import type { Caller, Volume } from '../../vfs/volume.js';
import type { Call } from '../../xdr/index.js';
import type { ExportEntry } from '../exports.js';
import { encodeHandle, parseHandle } from '../handle.js';
import type { Settings } from '../settings.js';
import type { ExportAccess } from './export-access.js';

/** A call that has passed every rule of an export. Each operation needs one, and `admit` makes it. */
export class AdmittedCall {
  readonly entry: ExportEntry;
  readonly volume: Volume;
  /** Who is calling, after squashing. This is what back ends are told. */
  readonly caller: Caller;
  /** Whose permissions are checked: the caller's, unless the back end acts as one user for all. */
  readonly user: Caller;

  /**
   * @param access Keeping this reference stops `ChosenVolumes` from flushing and forgetting the
   * volume while the call still runs.
   */
  constructor(
    readonly settings: Settings,
    readonly call: Call,
    readonly access: ExportAccess,
  ) {
    this.entry = access.entry;
    this.volume = access.volume;
    this.caller = access.callerOf(call.credential);
    this.user = this.volume.capabilities.soleUser ?? this.caller;
  }

  get isWritable(): boolean {
    return !this.entry.readOnly && this.volume.capabilities.writable;
  }

  get writeVerifier(): Uint8Array {
    return this.settings.lasting.writeVerifiers.of(this.volume);
  }

  handleOf(node: NodeRef): Uint8Array {
    return encodeHandle(this.entry.key, node);
  }

  /** Finds the object of another handle in the same call, which must belong to the same export. */
  attributesOf(handleBytes: Uint8Array): Awaitable<Attributes> {
    const handle = parseHandle(handleBytes);
    const entry = this.settings.exports.byKey(handle);
    if (entry !== this.entry) throw new FsError(entry ? 'EXDEV' : 'ESTALE');
    return this.volume.attributes(handle, this.caller);
  }

  requireWritable(): void {
    if (!this.isWritable) throw new FsError('EROFS');
  }

  requireAllowedSize(fileBytes: number): void {
    if (fileBytes > this.settings.limits.maxFileBytes) throw new FsError('EFBIG');
  }

  /** If the export has the `sync` rule, flushes the changes to these objects to stable storage. */
  *syncIfRequired(...nodes: NodeRef[]): Task<void> {
    if (!this.entry.sync) return;
    try {
      for (const node of nodes) yield* wait(this.volume.sync(node, 'all', this.caller));
    } catch (cause) {
      // The change has been made, so the client must not be asked to send it again.
      throw codeOf(cause) === 'EAGAIN' ? new FsError('EIO', 'the sync failed', { cause }) : cause;
    }
  }
}
