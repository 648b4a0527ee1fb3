import * as nfs from '../../generated/nfs3.js';
import { toWireAttributes, toWireBefore } from '../protocols/nfs3/attributes.js';
import { NfsError } from '../protocols/nfs3/status.js';
import { KIB, MIB } from '../support/bytes.js';
import { wait, type Task } from '../support/task.js';
import { FsError } from '../vfs/error.js';
import type { Attributes, Caller, Change, NodeRef, Volume } from '../vfs/volume.js';
import type { Call } from '../xdr/index.js';
import type { Grant } from './admission/grant.js';
import type { ServerContext } from './context.js';
import type { ExportEntry } from './exports.js';
import { encodeHandle, parseHandle } from './handle.js';

export const MAX_TRANSFER = MIB;
const MAX_UDP_TRANSFER = 32 * KIB;

/** One call that has been admitted to an export: what every procedure works with. */
export class Request {
  readonly entry: ExportEntry;
  readonly volume: Volume;
  /** Who is calling, after squashing. Back ends are told this. */
  readonly caller: Caller;
  /** Whose rights apply: the caller's, unless the back end acts as one user. */
  readonly user: Caller;

  constructor(
    readonly server: ServerContext,
    readonly call: Call,
    grant: Grant,
  ) {
    this.entry = grant.entry;
    this.volume = grant.volume;
    this.caller = grant.callerOf(call.credential);
    this.user = this.volume.capabilities.soleUser ?? this.caller;
  }

  get isWritable(): boolean {
    return !this.entry.readOnly && this.volume.capabilities.writable;
  }

  /** The most data in one READ or WRITE. */
  get maxTransfer(): number {
    return this.call.peer.transport === 'udp' ? MAX_UDP_TRANSFER : MAX_TRANSFER;
  }

  get verifier(): Uint8Array {
    return this.server.verifiers.of(this.volume);
  }

  /** The object of a call's second handle, which must be in the same export. */
  *resolve({ data }: nfs.nfs_fh3): Task<Attributes> {
    const handle = parseHandle(data);
    if (!handle) throw new NfsError(nfs.NFS3ERR_BADHANDLE);
    const entry = this.server.gate.exports.byKey(handle);
    if (entry?.name !== this.entry.name) throw new FsError(entry ? 'EXDEV' : 'ESTALE');
    return yield* wait(this.volume.attributes(handle, this.caller));
  }

  requireSize(size: number): void {
    if (size > this.server.limits.maxFileBytes) throw new FsError('EFBIG');
  }

  /** On an export with `sync`, makes the changes to these objects outlast a power cut. */
  *settle(...nodes: NodeRef[]): Task<void> {
    if (this.entry.sync)
      for (const node of nodes) yield* wait(this.volume.sync(node, 'all', this.caller));
  }

  handleOf(node: NodeRef): nfs.nfs_fh3 {
    return { data: encodeHandle(this.entry.key, node) };
  }

  postOp(attributes: Attributes): nfs.post_op_attr {
    return { attributes_follow: true, attributes: toWireAttributes(attributes, this.entry.fsid) };
  }

  wcc(change: Change): nfs.wcc_data {
    return { before: toWireBefore(change), after: this.postOp(change.after) };
  }
}
