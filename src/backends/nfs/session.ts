import * as nfs from '../../../generated/nfs3.js';
import type { ClientTransport } from '../../rpc/client/options.js';
import { monotonicMs, sleep } from '../../support/clock.js';
import { codeOf, messageOf } from '../../support/errors.js';
import { FsError, isFsErrorCode, type FsErrorCode } from '../../vfs/error.js';
import type { Caller } from '../../vfs/volume.js';
import type { CallOptions, Credential } from '../../xdr/index.js';

const FIRST_RETRY_MS = 50;
const LONGEST_RETRY_MS = 2000;

/** The statuses whose name, after an E, is not their errno's. */
const CODES: Partial<Record<nfs.nfsstat3, FsErrorCode>> = {
  [nfs.NFS3ERR_BADHANDLE]: 'ESTALE',
  [nfs.NFS3ERR_NOTSUPP]: 'ENOTSUP',
  [nfs.NFS3ERR_BADTYPE]: 'ENOTSUP',
  [nfs.NFS3ERR_JUKEBOX]: 'EAGAIN',
};

type Reply =
  | { status: typeof nfs.NFS3_OK; resok: unknown }
  | { status: Exclude<nfs.nfsstat3, typeof nfs.NFS3_OK> };
type Ok<R> = Extract<R, { resok: unknown }>['resok'];
export type Send<R> = (stubs: nfs.NFS_V3_Client, options: CallOptions) => Promise<R>;

/** Calls to one server, with its statuses as errors. */
export class RemoteSession {
  /** How often the connection has been lost. */
  disconnections = 0;
  readonly transport: ClientTransport;
  readonly #stubs: nfs.NFS_V3_Client;

  /** @param fixed Whom to call as, if not as each caller. */
  constructor(
    makeTransport: (onDisconnect: () => void) => ClientTransport,
    private readonly server: string,
    private readonly timeoutMs: number,
    private readonly fixed: Credential | undefined,
  ) {
    this.transport = makeTransport(() => this.disconnections++);
    this.#stubs = new nfs.NFS_V3_Client(this.transport);
  }

  /** With no caller, it calls as this process. JUKEBOX is tried again until the time is up. */
  async call<R extends Reply>(caller: Caller | undefined, send: Send<R>): Promise<Ok<R>> {
    const credential = this.fixed ?? (caller && { ...caller, gids: caller.gids.slice(0, 16) });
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
  const code = CODES[status] ?? name.replace('NFS3ERR_', 'E');
  return isFsErrorCode(code) ? new FsError(code) : new FsError('EIO', name, { cause: status });
}
