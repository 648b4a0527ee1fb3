// The types that generated handler interfaces and clients refer to. `nfskit/rpc` implements them.
import type { Codec } from './codec.js';

/** A value, or a promise of one. */
export type Awaitable<T> = T | Promise<T>;

/** Who a caller claims to be: the fields of an AUTH_SYS credential. */
export interface Credential {
  /** The user id. */
  readonly uid: number;
  /** The primary group id. */
  readonly gid: number;
  /** The supplementary group ids, at most 16. Default: none. */
  readonly gids?: readonly number[];
  /** The name of the caller's machine. Default: this machine's host name. */
  readonly machinename?: string;
}

/** The other end of a call. Over TCP, all the calls of one connection share this object. */
export interface Peer {
  /**
   * How the call arrived. `local` means a Unix socket or the in-memory transport, and then both
   * addresses are 127.0.0.1.
   */
  readonly transport: 'tcp' | 'udp' | 'local';
  /** The caller's IP address. An IPv4-mapped IPv6 address is given as plain IPv4. */
  readonly address: string;
  /** The caller's port. It is 65535 on a Unix socket, and 0 on the in-memory transport. */
  readonly port: number;
  /** The address that the call arrived on. */
  readonly localAddress: string;
  /** The port that the call arrived on. */
  readonly localPort: number;
  /**
   * Present if the connection uses TLS. `certificate` is set only if the client sent one that was
   * verified.
   */
  readonly tls?: { readonly certificate: PeerCertificate | undefined };
}

/**
 * The identity in a client's certificate. The fields have the formats of Node's `X509Certificate`.
 */
export interface PeerCertificate {
  /** The subject's distinguished name. */
  readonly subject: string;
  /** The subject's alternative names, if the certificate has any. */
  readonly subjectAltName: string | undefined;
  /** The issuer's distinguished name. */
  readonly issuer: string;
  /** The serial number, in hexadecimal. */
  readonly serialNumber: string;
  /** The certificate's SHA-256 fingerprint. */
  readonly fingerprint256: string;
}

/** The call that a handler is answering. It is the handler's last parameter. */
export interface Call {
  /** The transaction id that the client gave the call. */
  readonly xid: number;
  /** The procedure that was called. */
  readonly procedure: AnyProcedure;
  /** Where the call came from. */
  readonly peer: Peer;
  /** The caller's AUTH_SYS credential, or undefined for AUTH_NONE. */
  readonly credential: Credential | undefined;
  /**
   * Lends a buffer for an opaque in the result, which is then sent without being copied. The buffer
   * is not zeroed and may hold another call's data. Fill every byte that you return, and do not
   * touch the buffer afterwards.
   * @throws RangeError if `length` is not a whole number of bytes that XDR can hold.
   */
  allocate(length: number): Uint8Array;
  /**
   * Stops the server from reusing this call's argument bytes and allocated buffers. Call it if the
   * handler's work goes on after the reply.
   */
  keepBytes(): void;
  /** Sends no reply to this call, whatever the handler returns or throws. */
  withholdReply(): void;
}

/** `AbortSignal`, named so that a project with neither Node's nor the DOM's types compiles. */
type Signal = typeof globalThis extends { AbortSignal: { prototype: infer Instance } }
  ? Instance
  : never;

/** The last parameter of a client's methods. Each option overrides the transport's own. */
export interface CallOptions {
  /** Aborts the call. The server may still carry it out. Default: none. */
  readonly signal?: Signal | undefined;
  /** How long this call may take, in milliseconds. Default: the transport's timeout. */
  readonly timeoutMs?: number | undefined;
  /** The identity to send, or `null` for AUTH_NONE. Default: the transport's credential. */
  readonly credential?: Credential | null | undefined;
}

/** Carries a generated client's calls to a server. */
export interface Transport {
  /** Calls a procedure, and resolves with its result. */
  call<Args extends readonly unknown[], Result>(
    procedure: Procedure<Args, Result>,
    args: Args,
    options?: CallOptions,
  ): Promise<Result>;
}

/** One procedure of one version of a program. */
export interface Procedure<Args extends readonly unknown[], Result> {
  /** The name of the procedure in the `.x` file. */
  readonly name: string;
  /** The program number. */
  readonly program: number;
  /** The version number. */
  readonly version: number;
  /** The procedure number. */
  readonly number: number;
  /** The codec of each argument. */
  readonly args: { readonly [Index in keyof Args]: Codec<Args[Index]> };
  /** The codec of the result. */
  readonly result: Codec<Result>;
}

/** A procedure whose types are not known. */
export type AnyProcedure = Procedure<readonly unknown[], unknown>;

/** Describes one version of a program. Pass it to `implement` together with the handlers. */
export interface Descriptor<Handlers> {
  /** The name of the version in the `.x` file. */
  readonly name: string;
  /** The program number. */
  readonly program: number;
  /** The version number. */
  readonly version: number;
  /** The procedures, by name. */
  readonly procedures: { readonly [Name in keyof Handlers]-?: ProcedureOf<Handlers[Name]> };
  /**
   * Never set. It lets TypeScript infer `Handlers` from the descriptor of a standalone module, which
   * has its own copy of this interface. With `object` beside it, it rules no descriptor out.
   */
  readonly handlers?: Handlers | object;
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

/** Makes a descriptor from the signatures of its procedures, for generated code. */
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
