// Admission: the checks that every call must pass before it reaches an export. All protocols, and
// the programs that users add, go through this file.
import { andThen, wait, type Awaitable, type Task } from '../../support/task.js';
import type { Attributes, NodeRef } from '../../vfs/attributes.js';
import { FsError } from '../../vfs/error.js';
import type { Call } from '../../xdr/index.js';
import type { ExportEntry } from '../exports.js';
import { parseHandle } from '../handle.js';
import type { Settings } from '../settings.js';
import { AdmittedCall } from './admitted-call.js';

/**
 * What a call is for. Kernels send mounts and locks in clear and often over UDP, even for a mount
 * that uses TLS. So those two purposes, and only those, are exempt from the rules on UDP and TLS.
 */
export type Purpose = 'files' | 'locks' | 'mount';

/**
 * Applies every rule of an export to a call: the source port, UDP, TLS, the address list,
 * `authorize` and squashing.
 * @throws FsError EACCES if a rule refuses the call.
 */
export function admit(
  settings: Settings,
  call: Call,
  entry: ExportEntry,
  purpose: Purpose,
): Awaitable<AdmittedCall> {
  const { gate } = settings;
  const { peer } = call;
  return andThen(gate.trusts(peer), (isTrusted) => {
    if (!isTrusted) throw new FsError('EACCES');
    if (purpose === 'files' && !(gate.allowsTransport(peer) && gate.allowsProtection(peer, entry)))
      throw new FsError('EACCES');
    // `authorize` is asked at every mount, even if it has allowed this caller before.
    const access =
      purpose === 'mount' ? gate.decideAccess(entry, call) : gate.accessTo(entry, call);
    return andThen(access, (decided) => new AdmittedCall(settings, call, decided));
  });
}

/**
 * Admits a call to the export that a handle belongs to. The handle's object may be gone.
 * @throws FsError EACCES as {@link admit} does, or ESTALE if no export has that handle.
 */
export function admitByHandle(
  settings: Settings,
  call: Call,
  handleBytes: Uint8Array,
  purpose: Purpose,
): Awaitable<{ admitted: AdmittedCall; node: NodeRef }> {
  const node = parseHandle(handleBytes);
  const entry = settings.exports.byKey(node);
  if (!entry) throw new FsError('ESTALE');
  return andThen(admit(settings, call, entry, purpose), (admitted) => ({ admitted, node }));
}

/** Admits a call by one of its handles, and finds the handle's object as it is now. */
export function* resolveHandle(
  settings: Settings,
  call: Call,
  handleBytes: Uint8Array,
): Task<{ admitted: AdmittedCall; attributes: Attributes }> {
  const { admitted, node } = yield* wait(admitByHandle(settings, call, handleBytes, 'files'));
  const attributes = yield* wait(admitted.volume.attributes(node, admitted.caller));
  return { admitted, attributes };
}
