import { hostname } from 'node:os';
import * as rpc from '../../generated/rpc.js';
import { sameBytes } from '../support/bytes.js';
import { XdrReader, type Credential } from '../xdr/index.js';
import { RpcError } from './error.js';
import { NO_AUTH } from './replies.js';

const MAX_GROUPS = 16;
const NOBODY = 65534;

/** The identity of this process, with as many of its groups as AUTH_SYS can hold. */
export function ownCredential(): Credential {
  return {
    uid: process.geteuid?.() ?? NOBODY,
    gid: process.getegid?.() ?? NOBODY,
    gids: process.getgroups?.().slice(0, MAX_GROUPS) ?? [],
  };
}

export function encodeCredential(credential: Credential | null): rpc.opaque_auth {
  if (!credential) return NO_AUTH;
  const { uid, gid, gids = [], machinename = hostname() } = credential;
  const body = rpc.authsys_parms.encode({ stamp: 0, machinename, uid, gid, gids: [...gids] });
  return { flavor: rpc.AUTH_SYS, body };
}

/**
 * Decodes credentials. It caches the last credential, because a client's next call usually repeats
 * it.
 */
export class CredentialDecoder {
  #last: { body: Uint8Array; credential: Credential } | undefined;

  /** @throws RpcError if the credential is malformed, or is neither AUTH_NONE nor AUTH_SYS. */
  decode({ cred, verf }: rpc.call_body): Credential | undefined {
    // AUTH_TLS is valid only in a TLS probe that the server accepts, and such a probe never gets
    // here (RFC 9289 §4.1).
    if (cred.flavor === rpc.AUTH_TLS)
      throw new RpcError('AUTH_ERROR', { authStatus: rpc.AUTH_BADCRED });
    if (cred.flavor !== rpc.AUTH_NONE && cred.flavor !== rpc.AUTH_SYS) {
      throw new RpcError('AUTH_ERROR', { authStatus: rpc.AUTH_REJECTEDCRED });
    }
    if (verf.flavor !== rpc.AUTH_NONE)
      throw new RpcError('AUTH_ERROR', { authStatus: rpc.AUTH_BADVERF });
    if (cred.flavor === rpc.AUTH_NONE) return undefined;
    if (this.#last && sameBytes(this.#last.body, cred.body)) return this.#last.credential;
    try {
      const credential = rpc.authsys_parms.read(new XdrReader(cred.body));
      this.#last = { body: cred.body.slice(), credential };
      return credential;
    } catch (cause) {
      throw new RpcError('AUTH_ERROR', { authStatus: rpc.AUTH_BADCRED, cause });
    }
  }
}
