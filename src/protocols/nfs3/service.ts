import * as nfs from '../../../generated/nfs3.js';
import type { FileService } from '../../core/file-service.js';
import type { Settings } from '../../core/settings.js';
import { RpcError } from '../../rpc/error.js';
import { implement, type Service } from '../../rpc/server/service.js';
import type { Awaitable } from '../../support/task.js';
import type { Call } from '../../xdr/index.js';
import { rejectIfUntrusted } from '../untrusted-callers.js';
import { answerCall, type NfsProcedure } from './procedure.js';
import { PROCEDURES, type ProcedureName } from './procedures.js';

interface AnyResult {
  readonly status: nfs.nfsstat3;
}

/** NFS version 3 (RFC 1813). */
export function nfsService(files: FileService): Service {
  // The table has checked each procedure's types against the spec, so they are not needed here.
  const procedures = PROCEDURES as Record<ProcedureName, NfsProcedure<never, AnyResult>>;
  const names = Object.keys(procedures) as ProcedureName[];
  const handlers = names.map((name) => {
    const procedure = procedures[name];
    return [name, (args: never, call: Call) => answerCall(files.settings, procedure, args, call)];
  });
  const byName: Partial<Record<string, NfsProcedure<never, AnyResult>>> = procedures;

  return implement(nfs.NFS_V3_Descriptor, Object.fromEntries(handlers) as nfs.NFS_V3_Handlers, {
    admit: (call) => rejectEarly(files.settings, call),
    atMostOnce: names.filter((name) => procedures[name].changes),
    isFinal: (result) => (result as AnyResult).status !== nfs.NFS3ERR_JUKEBOX,
    failureOf,
    expectedReplyBytes: ({ procedure }, [args]) =>
      byName[procedure.name]?.replyBytes?.(args as never) ?? 0,
    reuseArgumentBytes: true,
  });
}

/** Refuses UDP with PROG_UNAVAIL, because that makes a client try TCP. An NFS error would not. */
function rejectEarly(settings: Settings, call: Call): Awaitable<void> {
  if (!settings.gate.allowsTransport(call.peer)) throw new RpcError('PROG_UNAVAIL');
  return rejectIfUntrusted(settings, call);
}

function failureOf(result: unknown): string | undefined {
  // NULL has no result.
  const status = (result as AnyResult | undefined)?.status ?? nfs.NFS3_OK;
  return status === nfs.NFS3_OK ? undefined : nfs.nfsstat3.nameOf(status);
}
