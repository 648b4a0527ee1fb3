import * as nfs from '../../../generated/nfs3.js';
import { resolveHandle } from '../../core/admission/admit.js';
import type { AdmittedCall } from '../../core/admission/admitted-call.js';
import { resolveHandleToShow } from '../../core/admission/resolve-to-show.js';
import type { Settings } from '../../core/settings.js';
import { codeOf } from '../../support/errors.js';
import { andThen, run, wait, type Awaitable, type Task } from '../../support/task.js';
import type { Attributes } from '../../vfs/attributes.js';
import type { Call } from '../../xdr/index.js';
import { NO_ATTRIBUTES } from './attributes.js';
import { postOp } from './results.js';
import { statusOf, type Failure } from './status.js';

/** What is particular to one procedure. {@link answerCall} does all that they have in common. */
export interface NfsProcedure<Args, Result> {
  /** Picks the handle that the call is about. The caller is admitted to that handle's export. */
  readonly subject: (args: Args) => nfs.nfs_fh3;
  /** Picks a second handle, whose object's attributes belong in a failure's result. */
  readonly second?: (args: Args) => nfs.nfs_fh3;
  /**
   * Marks a procedure that changes something. It is refused on a read-only export, and its reply is
   * cached, so that a retransmission does not make the change twice.
   */
  readonly changes?: true;
  /** Marks a procedure that counts toward `maxListingsPerSecondPerAddress`. */
  readonly lists?: true;
  /** Marks a procedure that only shows attributes, which may then come from a recent listing. */
  readonly onlyShows?: true;
  /** For a procedure with large results: how much memory the reply will take. */
  readonly replyBytes?: (args: Args) => number;
  /**
   * Calls an operation of `core/`, and translates its outcome. `subject` has the current attributes
   * of the object that the call is about.
   */
  readonly run: (admitted: AdmittedCall, subject: Attributes, args: Args) => Result | Task<Result>;
  /** Makes the result for a failure, given the attributes of the two handles' objects. */
  readonly fail: (status: Failure, subject: nfs.post_op_attr, second: nfs.post_op_attr) => Result;
}

/** Admits the caller, runs the procedure under the back-end timeout, and turns errors into statuses. */
export function answerCall<Args, Result extends { status: nfs.nfsstat3 }>(
  settings: Settings,
  procedure: NfsProcedure<Args, Result>,
  args: Args,
  call: Call,
): Awaitable<Result> {
  const { lasting, limits, withTimeout } = settings;
  const turn = procedure.lists
    ? lasting.listingRate.waitForTurn(call.peer.address, limits.maxListingsPerSecondPerAddress)
    : undefined;
  return andThen(turn, () => run(answer(settings, procedure, args, call), withTimeout));
}

function* answer<Args, Result extends { status: nfs.nfsstat3 }>(
  settings: Settings,
  procedure: NfsProcedure<Args, Result>,
  args: Args,
  call: Call,
): Task<Result> {
  let admitted: AdmittedCall | undefined;
  try {
    const resolve = procedure.onlyShows ? resolveHandleToShow : resolveHandle;
    const resolved = yield* resolve(settings, call, procedure.subject(args).data);
    admitted = resolved.admitted;
    if (procedure.changes) admitted.requireWritable();
    const result = procedure.run(admitted, resolved.attributes, args);
    return 'status' in result ? result : yield* result;
  } catch (error) {
    // A back end that has failed or timed out may still be using a READ's or a WRITE's data.
    call.keepBytes();
    const timedOut = codeOf(error) === 'ETIMEDOUT';
    // JUKEBOX makes the client send the call again. A change that timed out may yet happen, so it
    // must not be repeated, and gets an I/O error instead.
    const mayHaveChanged = admitted !== undefined && procedure.changes === true;
    const status = timedOut && !mayHaveChanged ? nfs.NFS3ERR_JUKEBOX : statusOf(error);
    if (timedOut || status === nfs.NFS3ERR_IO) settings.log.failed(call, error);

    // Attributes are optional in a failure, so a back end that is slow or busy is not asked for them.
    if (!admitted || timedOut || status === nfs.NFS3ERR_JUKEBOX || status === nfs.NFS3ERR_STALE)
      return procedure.fail(status, NO_ATTRIBUTES, NO_ATTRIBUTES);
    const subject = yield* attributesIfAny(admitted, procedure.subject(args));
    const second = yield* attributesIfAny(admitted, procedure.second?.(args));
    return procedure.fail(status, subject, second);
  }
}

function* attributesIfAny(
  admitted: AdmittedCall,
  handle: nfs.nfs_fh3 | undefined,
): Task<nfs.post_op_attr> {
  if (!handle) return NO_ATTRIBUTES;
  try {
    return postOp(admitted, yield* wait(admitted.attributesOf(handle.data)));
  } catch {
    return NO_ATTRIBUTES;
  }
}
