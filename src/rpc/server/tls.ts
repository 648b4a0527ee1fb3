// RPC-with-TLS (RFC 9289), the server's side.
import type { X509Certificate } from 'node:crypto';
import type { Socket } from 'node:net';
import type { PeerCertificate, SecureContextOptions, Server, TLSSocket } from 'node:tls';
import { messageOf, OptionError } from '../../support/errors.js';
import type { Peer } from '../../xdr/index.js';
import { TLS_SETTINGS } from '../starttls.js';
import { ClientAuthorities } from './client-authorities.js';
import type { TlsOptions } from './options.js';

const HANDSHAKE_MS = 10_000;
const CA_REMOVED = 'the CA of its certificate is no longer trusted';

const endsOf = ({ remoteAddress, remotePort, localAddress, localPort }: Socket): string =>
  `${remoteAddress} ${remotePort} ${localAddress} ${localPort}`;

// Not getPeerX509Certificate: in Node 20 it leaks the issuers that the client sent, 4 KB each.
function certificateOf(socket: TLSSocket): X509Certificate | undefined {
  const { raw } = socket.getPeerCertificate() as Partial<PeerCertificate>;
  return raw && new (process.getBuiltinModule('node:crypto').X509Certificate)(raw);
}

/**
 * The client's certificate, and the others that it sent. Because of the leak above, this is read
 * only when the CAs change. Node 20 and 24 give the issuers only the first time.
 */
function sentCertificatesOf(socket: TLSSocket): X509Certificate[] {
  const sent: X509Certificate[] = [];
  let next = socket.getPeerX509Certificate();
  for (; next && !sent.includes(next); next = next.issuerCertificate) sent.push(next);
  return sent;
}

/** An open connection whose certificate was accepted. */
interface VerifiedClient {
  readonly socket: TLSSocket;
  readonly peer: Peer;
  sent?: X509Certificate[];
}

function isVouchedFor(client: VerifiedClient, authorities: ClientAuthorities): boolean {
  try {
    return authorities.vouchFor((client.sent ??= sentCertificatesOf(client.socket)));
  } catch {
    // A key that Node cannot read proves nothing. A sound client can still connect again.
    return false;
  }
}

/** Shakes hands on sockets that are connected already. */
export class TlsAcceptor {
  readonly #server: Server;
  readonly #wantsCertificate: boolean;
  readonly #verified = new Set<VerifiedClient>();
  #authorities: ClientAuthorities | undefined;
  readonly #pending = new Map<
    string,
    { resolve(socket: TLSSocket): void; reject(error: Error): void }
  >();

  /** @param onDropped Called for each open connection that is closed because its CA was removed. */
  constructor(
    options: TlsOptions,
    private readonly onDropped: (peer: Peer, reason: string) => void,
  ) {
    this.#wantsCertificate = options.ca !== undefined;
    // A certificate is judged below, where the reason can still be told.
    const rules = {
      requestCert: this.#wantsCertificate,
      rejectUnauthorized: false,
      handshakeTimeout: HANDSHAKE_MS,
    };
    this.#server = process
      .getBuiltinModule('node:tls')
      .createServer({ ...this.#checked(options), ...rules, noDelay: true });
    if (options.ca !== undefined) this.#authorities = new ClientAuthorities(options.ca);
    this.#server.on('secureConnection', (socket) =>
      this.#pending.get(endsOf(socket))?.resolve(socket),
    );
    this.#server.on('tlsClientError', (error, socket) => {
      this.#pending.get(endsOf(socket))?.reject(error);
      socket.destroy();
    });
  }

  /** Takes new certificates, and drops the clients whose CA is gone. A bad one changes nothing. */
  renew(options: TlsOptions): void {
    if ((options.ca !== undefined) !== this.#wantsCertificate)
      throw new OptionError('to start or stop asking for client certificates, restart the server');
    this.#server.setSecureContext(this.#checked(options));
    if (options.ca === undefined) return;
    const authorities = new ClientAuthorities(options.ca);
    if (this.#authorities?.equals(authorities)) return;
    this.#authorities = authorities;
    for (const client of this.#verified) {
      if (client.socket.destroyed || isVouchedFor(client, authorities)) continue;
      client.socket.destroy();
      this.onDropped(client.peer, CA_REMOVED);
    }
  }

  /** Gives the protected socket, and the peer as it is now known. */
  async accept(raw: Socket, peer: Peer): Promise<[TLSSocket, Peer]> {
    const ends = endsOf(raw);
    const authoritiesAtStart = this.#authorities;
    const socket = await new Promise<TLSSocket>((resolve, reject) => {
      this.#pending.set(ends, { resolve, reject });
      raw.once('close', () => reject(new Error('the client hung up')));
      this.#server.emit('connection', raw);
    }).finally(() => this.#pending.delete(ends));
    socket.on('error', () => undefined);
    const certificate = this.#wantsCertificate ? certificateOf(socket) : undefined;
    if (this.#wantsCertificate && !(certificate && socket.authorized)) {
      socket.destroy();
      throw new Error(
        certificate
          ? `its certificate is not accepted (${String(socket.authorizationError)})`
          : 'it has no certificate',
      );
    }
    if (!certificate) return [socket, { ...peer, tls: { certificate: undefined } }];
    const { subject, subjectAltName, issuer, serialNumber, fingerprint256 } = certificate;
    const tls = { certificate: { subject, subjectAltName, issuer, serialNumber, fingerprint256 } };
    const client = { socket, peer: { ...peer, tls } };
    // OpenSSL has judged the client by the CAs that were in force when the handshake began.
    const authorities = this.#authorities;
    if (authorities && authorities !== authoritiesAtStart && !isVouchedFor(client, authorities)) {
      socket.destroy();
      throw new Error(CA_REMOVED);
    }
    this.#verified.add(client);
    socket.once('close', () => this.#verified.delete(client));
    return [socket, client.peer];
  }

  #checked({ cert, key, ca }: TlsOptions): SecureContextOptions {
    const { X509Certificate, createPrivateKey, constants } =
      process.getBuiltinModule('node:crypto');
    // A resumed session skips the verification, and lacks the chain that `renew` must check.
    const resumption = this.#wantsCertificate && { secureOptions: constants.SSL_OP_NO_TICKET };
    const settings = { cert, key, ca, ...TLS_SETTINGS, ...resumption };
    try {
      // OpenSSL would take an empty or unreadable one for none.
      if (ca !== undefined) new X509Certificate(ca);
      if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey(key)))
        throw new Error('the key is of another certificate');
      return settings;
    } catch (cause) {
      throw new OptionError(
        `the TLS certificate, key or CA is not usable: ${messageOf(cause)}; give each in PEM form`,
        { cause },
      );
    }
  }
}
