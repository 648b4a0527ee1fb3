import { AUTH_TOOWEAK } from '../../generated/rpc.js';
import type { Settings } from '../core/settings.js';
import { RpcError } from '../rpc/error.js';
import { andThen, type Awaitable } from '../support/task.js';
import type { Call } from '../xdr/index.js';

/**
 * For a service's `admit` hook. It rejects a caller that fails the source-port rule, before the
 * reply cache is consulted. The error is AUTH_TOOWEAK, which clients report clearly. Admission to
 * an export checks the same rule, so a procedure that takes a handle is safe without this.
 */
export function rejectIfUntrusted({ gate }: Settings, { peer, procedure }: Call): Awaitable<void> {
  // Clients ping with procedure 0 from any port.
  return procedure.number === 0 ? undefined : andThen(gate.trusts(peer), rejectUnless);
}

export function rejectUnless(isTrusted: boolean): void {
  if (!isTrusted) throw new RpcError('AUTH_ERROR', { authStatus: AUTH_TOOWEAK });
}
