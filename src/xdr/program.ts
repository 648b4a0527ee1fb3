// What generated handler interfaces and clients refer to. `nfskit/rpc` supplies the rest.
import type { Codec } from './codec.js';

/** A value, or a promise of one. */
export type Awaitable<T> = T | Promise<T>;

/** Who a caller claims to be: the fields of an AUTH_SYS credential. */
export interface Credential {
  readonly uid: number;
  readonly gid: number;
  /** Further groups, at most 16. */
  readonly gids?: readonly number[];
  readonly machinename?: string;
}

/** The other end of a call. Over TCP, all the calls of one connection share this object. */
export interface Peer {
  /** `local` is a Unix socket, or the in-memory transport. Its addresses are loopback's. */
  readonly transport: 'tcp' | 'udp' | 'local';
  /** An IPv4 address is given as such, even when it arrived mapped into IPv6. */
  readonly address: string;
  readonly port: number;
  readonly localAddress: string;
  readonly localPort: number;
  /** Given if the connection is under TLS. It has a certificate only if that was verified. */
  readonly tls?: { readonly certificate: PeerCertificate | undefined };
}

/** Who a client's certificate says that it is, in the forms of Node's `X509Certificate`. */
export interface PeerCertificate {
  readonly subject: string;
  readonly subjectAltName: string | undefined;
  readonly issuer: string;
  readonly serialNumber: string;
  readonly fingerprint256: string;
}

/** The call that a handler is answering: its last parameter. */
export interface Call {
  readonly xid: number;
  readonly procedure: AnyProcedure;
  readonly peer: Peer;
  /** Undefined for AUTH_NONE. */
  readonly credential: Credential | undefined;
  /**
   * Lends bytes for an opaque in the result, which are then sent with no copy. They are not zeroed
   * and may hold another call's data: fill all that you return, and leave them alone afterwards.
   * @throws RangeError if `length` is not a whole number of bytes that XDR can hold.
   */
  allocate(length: number): Uint8Array;
  /** For a handler that answers while its work goes on: none of the call's bytes are reused. */
  keepBytes(): void;
  /** Sends no reply to this call, whatever the handler returns or throws. */
  withholdReply(): void;
}

/** The last parameter of a client's methods. Each option overrides the transport's own. */
export interface CallOptions {
  /** Gives the call up. The server may still carry it out. */
  readonly signal?: AbortSignal | undefined;
  /** How long this call may take. Default: the transport's. */
  readonly timeoutMs?: number | undefined;
  /** `null` for AUTH_NONE. Default: the transport's. */
  readonly credential?: Credential | null | undefined;
}

/** Carries a generated client's calls to a server. */
export interface Transport {
  call<Args extends readonly unknown[], Result>(
    procedure: Procedure<Args, Result>,
    args: Args,
    options?: CallOptions,
  ): Promise<Result>;
}

/** One procedure of one version of a program. */
export interface Procedure<Args extends readonly unknown[], Result> {
  readonly name: string;
  readonly program: number;
  readonly version: number;
  readonly number: number;
  readonly args: { readonly [Index in keyof Args]: Codec<Args[Index]> };
  readonly result: Codec<Result>;
}

/** A procedure whose types are not known. */
export type AnyProcedure = Procedure<readonly unknown[], unknown>;

/** One version of a program, for the handlers that implement it. */
export interface Descriptor<Handlers> {
  readonly name: string;
  readonly program: number;
  readonly version: number;
  readonly procedures: { readonly [Name in keyof Handlers]-?: ProcedureOf<Handlers[Name]> };
}

type ProcedureOf<Handler> =
  NonNullable<Handler> extends (...parameters: [...infer Args, Call]) => infer Result
    ? Procedure<Args, Awaited<Result>>
    : never;

type Signatures<Handlers> = {
  readonly [Name in keyof Handlers]-?: Pick<
    ProcedureOf<Handlers[Name]>,
    'number' | 'args' | 'result'
  >;
};

/** Makes a descriptor from generated signatures. */
export function descriptor<Handlers>(
  name: string,
  program: number,
  version: number,
  signatures: Signatures<Handlers>,
): Descriptor<Handlers> {
  const procedures = Object.fromEntries(
    Object.entries<object>(signatures).map(([name, signature]) => [
      name,
      { name, program, version, ...signature },
    ]),
  );
  return { name, program, version, procedures } as Descriptor<Handlers>;
}
