import type { Awaitable } from '../../support/task.js';
import type { Backend } from '../../vfs/adapter/index.js';
import type { Credential, Peer } from '../../xdr/index.js';

/** What the `authorize` hook is told: who is calling, and which export the call is for. */
export interface MountRequest {
  /** The name of the export, such as `/photos`. */
  readonly exportName: string;
  /** The client's IP address. */
  readonly address: string;
  /** The client's source port. */
  readonly port: number;
  /** The uid and gids that the call claims, before squashing. Undefined for AUTH_NONE. */
  readonly credential: Credential | undefined;
  /** The TLS details, with the client's certificate if it was verified. Undefined without TLS. */
  readonly tls: Peer['tls'];
}

export type Authorize = (request: MountRequest) => Awaitable<boolean | Backend>;
