import { LRUCache } from 'lru-cache';
import type { nlm4_lock } from '../../../generated/nlm4.js';
import type { ServerContext } from '../../core/context.js';
import { parseHandle } from '../../core/handle.js';
import { END, type Lock } from '../../core/locks/file-locks.js';
import type { Client } from '../../core/locks/state-file.js';
import type { Member } from '../../core/locks/table.js';
import { requireOnContents } from '../../core/permissions.js';
import { Request } from '../../core/request.js';
import { wait, type Task } from '../../support/task.js';
import { FsError } from '../../vfs/error.js';
import { identityOf } from '../../vfs/identity.js';
import { READ, WRITE } from '../../vfs/rights.js';
import type { Call } from '../../xdr/index.js';

/** A process of a client. Its group is its address. */
export interface LockOwner extends Member, Client {
  readonly pid: number;
  readonly handle: Uint8Array;
  /** Only for listings: how it reached the file. */
  readonly exportName: string;
  readonly fileId: bigint;
}

export interface Target {
  readonly file: string;
  readonly owner: LockOwner;
}

type Claim = Pick<nlm4_lock, 'caller_name' | 'fh' | 'oh'> & { readonly svid?: number };

const hex = (bytes: Uint8Array): string => Buffer.from(bytes).toString('hex');

/** Finds the file and the owner that a call means, with NFS's own admission and permissions. */
export class Targets {
  /** A lock must be given up by its handle even when the file is gone. */
  readonly #known = new LRUCache<string, string>({ max: 100_000 });

  constructor(private readonly server: ServerContext) {}

  /** Giving a lock up needs no right, since the mode may have changed. */
  *find(
    { caller_name: name, fh, oh, svid = 0 }: Claim,
    right: 'read' | 'write' | 'none',
    call: Call,
  ): Task<Target> {
    const { gate, log } = this.server;
    const handle = parseHandle(fh);
    const entry = handle && gate.exports.byKey(handle);
    if (!entry) throw new FsError('ESTALE');
    const { volume, caller, user, isWritable } = new Request(
      this.server,
      call,
      yield* wait(gate.grant(call, entry)),
    );
    if (volume.capabilities.shared) {
      log.refused(
        call.peer,
        `it asks for a lock in ${entry.name}, which other servers may share`,
        'mount that with nolock',
      );
      throw new FsError('ENOTSUP');
    }
    // `authorize` may give two users different files under one handle.
    const knownAs = `${call.peer.address} ${svid} ${hex(oh)} ${hex(fh)}`;
    let file = right === 'none' ? this.#known.get(knownAs) : undefined;
    if (right !== 'none') {
      const attributes = yield* wait(volume.attributes(handle, caller));
      if (right === 'write' && !isWritable) throw new FsError('EROFS');
      yield* wait(
        requireOnContents({ volume, user }, attributes, right === 'write' ? WRITE : READ),
      );
    }
    file ??= yield* wait(identityOf(volume, handle, caller));
    this.#known.set(knownAs, file);

    const { address, localAddress } = call.peer;
    const key = `${address} ${svid} ${hex(oh)} ${name}`;
    const origin = { address, name, localAddress, exportName: entry.name, fileId: handle.id };
    return {
      file,
      owner: { key, group: address, pid: svid, handle: new Uint8Array(oh), ...origin },
    };
  }
}

export function lockOf(
  owner: LockOwner,
  { l_offset, l_len }: nlm4_lock,
  exclusive = false,
): Lock<LockOwner> {
  return {
    owner,
    exclusive,
    start: l_offset,
    end: l_len === 0n || l_offset + l_len > END ? END : l_offset + l_len,
  };
}

export const lengthOf = ({ start, end }: Lock<LockOwner>): bigint =>
  end === END ? 0n : end - start;
