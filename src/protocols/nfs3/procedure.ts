import * as nfs from '../../../generated/nfs3.js';
import type { ServerContext } from '../../core/context.js';
import { parseHandle } from '../../core/handle.js';
import { Request } from '../../core/request.js';
import { codeOf } from '../../support/errors.js';
import { run, wait, type Awaitable, type Task } from '../../support/task.js';
import { FsError } from '../../vfs/error.js';
import type { Attributes } from '../../vfs/volume.js';
import type { Call } from '../../xdr/index.js';
import { NO_ATTRIBUTES } from './attributes.js';
import { NfsError, statusOf, type Failure } from './status.js';

/** One NFS procedure. What they all do alike, from admission to errors, is in {@link toHandler}. */
export interface Procedure<Args, Result> {
  /** The handle that says which export the call is for. */
  readonly subject: (args: Args) => nfs.nfs_fh3;
  readonly second?: (args: Args) => nfs.nfs_fh3;
  /** Whether it changes anything. */
  readonly changes?: true;
  /** Checks, acts and replies. `subject` is that handle's object as it is now. */
  readonly run: (request: Request, subject: Attributes, args: Args) => Result | Task<Result>;
  /** The reply after a failure, given what the two handles' objects are like afterwards. */
  readonly fail: (status: Failure, subject: nfs.post_op_attr, second: nfs.post_op_attr) => Result;
}

/** The `wcc_data` of a failed change. */
export function afterOnly(after: nfs.post_op_attr): nfs.wcc_data {
  return { before: NO_ATTRIBUTES, after };
}

export function toHandler<Args, Result extends { status: nfs.nfsstat3 }>(
  server: ServerContext,
  procedure: Procedure<Args, Result>,
): (args: Args, call: Call) => Awaitable<Result> {
  return (args, call) => run(answer(server, procedure, args, call), server.withTimeout);
}

function* answer<Args, Result extends { status: nfs.nfsstat3 }>(
  server: ServerContext,
  procedure: Procedure<Args, Result>,
  args: Args,
  call: Call,
): Task<Result> {
  let begun: Request | undefined;
  try {
    const handle = parseHandle(procedure.subject(args).data);
    if (!handle) throw new NfsError(nfs.NFS3ERR_BADHANDLE);
    const entry = server.gate.exports.byKey(handle);
    if (!entry) throw new FsError('ESTALE');
    if (entry.tlsRequired && !call.peer.tls) {
      server.log.refused(
        call.peer,
        `it calls ${entry.name} in clear`,
        'mount with xprtsec=tls, or through stunnel',
      );
      throw new FsError('EACCES');
    }
    const request = new Request(server, call, yield* wait(server.gate.grant(call, entry)));
    const subject = yield* wait(request.volume.attributes(handle, request.caller));
    begun = request;
    if (procedure.changes && !request.isWritable) throw new FsError('EROFS');
    const result = procedure.run(request, subject, args);
    return 'status' in result ? result : yield* result;
  } catch (error) {
    const timedOut = codeOf(error) === 'ETIMEDOUT';
    // A back end that has failed, or is late, may still be at a READ's or a WRITE's data.
    call.keepBytes();
    // A change that timed out may yet happen, so the client must not be asked to send it again.
    const status =
      timedOut && !(begun && procedure.changes) ? nfs.NFS3ERR_JUKEBOX : statusOf(error);
    if (timedOut || status === nfs.NFS3ERR_IO) server.log.failed(call, error);
    const request =
      timedOut || status === nfs.NFS3ERR_JUKEBOX || status === nfs.NFS3ERR_STALE
        ? undefined
        : begun;
    const subject = yield* attributesIfAny(request, procedure.subject(args));
    return procedure.fail(
      status,
      subject,
      yield* attributesIfAny(request, procedure.second?.(args)),
    );
  }
}

function* attributesIfAny(
  request: Request | undefined,
  handle: nfs.nfs_fh3 | undefined,
): Task<nfs.post_op_attr> {
  try {
    return request && handle ? request.postOp(yield* request.resolve(handle)) : NO_ATTRIBUTES;
  } catch {
    return NO_ATTRIBUTES;
  }
}
