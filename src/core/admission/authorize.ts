import type { Awaitable } from '../../support/task.js';
import type { Backend } from '../../vfs/adapter/index.js';
import type { Credential, Peer } from '../../xdr/index.js';

/** What the `authorize` hook is told: who is calling, and which export the call is for. */
export interface MountRequest {
  readonly exportName: string;
  /** The client's IP address. */
  readonly address: string;
  /** The client's source port. */
  readonly port: number;
  /** The ids that the call claims, before squashing. Undefined for AUTH_NONE. */
  readonly credential: Credential | undefined;
  /** Undefined unless the call came under TLS. It has the client's certificate, if that was verified. */
  readonly tls: Peer['tls'];
}

export type Authorize = (request: MountRequest) => Awaitable<boolean | Backend>;
