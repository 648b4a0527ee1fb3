import * as nfs from '../../../generated/nfs3.js';
import type { ClientTransport } from '../../rpc/client/options.js';
import { monotonicMs, sleep } from '../../support/clock.js';
import { codeOf, messageOf } from '../../support/errors.js';
import { FsError, isFsErrorCode, type FsErrorCode } from '../../vfs/error.js';
import type { Caller } from '../../vfs/volume.js';
import type { CallOptions, Credential } from '../../xdr/index.js';

const FIRST_RETRY_MS = 50;
const LONGEST_RETRY_MS = 2000;

/** Most statuses map to an errno by name (NFS3ERR_NOENT to ENOENT). These are the exceptions. */
const ERRNO_BY_STATUS: Partial<Record<nfs.nfsstat3, FsErrorCode>> = {
  [nfs.NFS3ERR_BADHANDLE]: 'ESTALE',
  [nfs.NFS3ERR_NOTSUPP]: 'ENOTSUP',
  [nfs.NFS3ERR_BADTYPE]: 'ENOTSUP',
  [nfs.NFS3ERR_JUKEBOX]: 'EAGAIN',
};

type Reply =
  | { status: typeof nfs.NFS3_OK; resok: unknown }
  | { status: Exclude<nfs.nfsstat3, typeof nfs.NFS3_OK> };
type Ok<R> = Extract<R, { resok: unknown }>['resok'];
export type SendCall<R> = (stubs: nfs.NFS_V3_Client, options: CallOptions) => Promise<R>;

/** Makes calls to one NFS server, and throws an FsError for each status other than NFS3_OK. */
export class RemoteSession {
  /** How many times the connection has been lost. */
  disconnections = 0;
  readonly transport: ClientTransport;
  readonly #stubs: nfs.NFS_V3_Client;

  /** @param fixedCredential The credential for every call. Without it, each caller's is used. */
  constructor(
    makeTransport: (onDisconnect: () => void) => ClientTransport,
    private readonly server: string,
    private readonly timeoutMs: number,
    private readonly fixedCredential: Credential | undefined,
  ) {
    this.transport = makeTransport(() => this.disconnections++);
    this.#stubs = new nfs.NFS_V3_Client(this.transport);
  }

  /**
   * Makes a call as `caller`, or as this process if there is no caller. A fixed credential
   * overrides both. A call that gets NFS3ERR_JUKEBOX ("try later") is retried until the timeout.
   */
  async call<R extends Reply>(caller: Caller | undefined, send: SendCall<R>): Promise<Ok<R>> {
    const credential =
      this.fixedCredential ?? (caller && { ...caller, gids: caller.gids.slice(0, 16) });
    const deadline = monotonicMs() + this.timeoutMs;
    for (let pause = FIRST_RETRY_MS; ; pause = Math.min(2 * pause, LONGEST_RETRY_MS)) {
      const reply: Reply = await send(this.#stubs, { credential, timeoutMs: this.timeoutMs }).catch(
        (cause: unknown) => {
          const code = codeOf(cause) === 'TIMEOUT' ? 'ETIMEDOUT' : 'EIO';
          throw Object.assign(new Error(`${this.server}: ${messageOf(cause)}`, { cause }), {
            code,
          });
        },
      );
      if (reply.status === nfs.NFS3_OK) return reply.resok;
      if (reply.status !== nfs.NFS3ERR_JUKEBOX || monotonicMs() + pause > deadline)
        throw errorOf(reply.status);
      await sleep(pause);
    }
  }
}

/** Whether a call failed with a status that has no errno of its own. */
export function hasStatus(error: unknown, status: nfs.nfsstat3): boolean {
  return error instanceof FsError && error.cause === status;
}

function errorOf(status: nfs.nfsstat3): FsError {
  const name = nfs.nfsstat3.nameOf(status);
  const code = ERRNO_BY_STATUS[status] ?? name.replace('NFS3ERR_', 'E');
  return isFsErrorCode(code) ? new FsError(code) : new FsError('EIO', name, { cause: status });
}
