import { MOUNT_PROGRAM, mountstat3 } from '../../../generated/mount.js';
import { NFS_PROGRAM, nfsstat3 } from '../../../generated/nfs3.js';
import type { CallEvent } from '../../rpc/server/options.js';
import { showEndpoint } from '../../support/addresses.js';
import { printable } from '../../support/printable.js';

const SHOWN_BYTES = 32;
const SHOWN_CHARACTERS = 300;

/**
 * Formats a call for `--trace`: the caller, the procedure, its arguments, its status and its
 * duration.
 */
export function traceLine(event: CallEvent): string {
  const { peer, credential, procedure, args, durationMs } = event;
  const who = `${showEndpoint(peer)} ${credential ? `uid=${credential.uid}` : 'anonymous'}`;
  const what = `${procedure?.name ?? '?'}(${args.map(show).join(', ')})`;
  return printable(`${who} ${what} -> ${outcomeOf(event)} ${durationMs.toFixed(2)}ms`);
}

function outcomeOf({ procedure, result, error }: CallEvent): string {
  if (error) return error.code;
  const { status, fhs_status } = (result ?? {}) as { status?: number; fhs_status?: number };
  if (procedure?.program === NFS_PROGRAM) return nfsstat3.nameOf(status ?? -1) ?? 'ok';
  if (procedure?.program === MOUNT_PROGRAM) return mountstat3.nameOf(fhs_status ?? -1) ?? 'ok';
  return 'ok';
}

function show(value: unknown): string {
  if (typeof value === 'string')
    return `"${value.slice(0, SHOWN_CHARACTERS).replace(/["\\]/g, '\\$&')}"`;
  if (value instanceof Uint8Array)
    return value.length > SHOWN_BYTES
      ? `<${value.length} bytes>`
      : Buffer.from(value).toString('hex');
  if (Array.isArray(value)) return `<${value.length} items>`;
  if (typeof value !== 'object' || value === null) return String(value);
  // Leave out the attributes that a call does not set, which are usually most of them.
  const fields = Object.entries(value as Record<string, { set_it?: unknown } | null>).filter(
    ([, field]) => field?.set_it !== false,
  );
  return `{${fields.map(([name, field]) => `${name}=${show(field)}`).join(' ')}}`;
}
