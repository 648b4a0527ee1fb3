// The server's side of RPC-with-TLS (RFC 9289).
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

/**
 * Identifies a connection by its two endpoints, which a TLS socket shares with the socket under it.
 */
const endsOf = ({ remoteAddress, remotePort, localAddress, localPort }: Socket): string =>
  `${remoteAddress} ${remotePort} ${localAddress} ${localPort}`;

// This avoids getPeerX509Certificate, which in Node 20 leaks 4 KB for each issuer that the client
// sent.
function certificateOf(socket: TLSSocket): X509Certificate | undefined {
  const { raw } = socket.getPeerCertificate() as Partial<PeerCertificate>;
  return raw && new (process.getBuiltinModule('node:crypto').X509Certificate)(raw);
}

/**
 * Returns the client's certificate, and the others that it sent. Because of the leak above, this is
 * called only when the CAs change. Keep the result: Node 20 and 24 return the issuers only once.
 */
function sentCertificatesOf(socket: TLSSocket): X509Certificate[] {
  const sent: X509Certificate[] = [];
  let next = socket.getPeerX509Certificate();
  while (next && !sent.includes(next)) {
    sent.push(next);
    next = next.issuerCertificate;
  }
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
    client.sent ??= sentCertificatesOf(client.socket);
    return authorities.vouchFor(client.sent);
  } catch {
    // A key that Node cannot read proves nothing, so drop the client. If it is valid, it can
    // reconnect.
    return false;
  }
}

/** Performs the TLS handshake on sockets that are already connected. */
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
    // `accept` rejects a bad certificate itself, because it can then report the reason.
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

  /**
   * Replaces the certificates, and disconnects the clients whose CA is no longer trusted. If the
   * new certificates are not usable, this throws and nothing changes.
   */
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

  /**
   * Performs the handshake. Resolves with the TLS socket, and the peer with its `tls` field filled
   * in.
   */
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
    // OpenSSL verified the client against the CAs in force when the handshake began. Check again if
    // a reload has changed them since.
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
    // Turn session resumption off. A resumed session skips verification, and lacks the certificate
    // chain that `renew` must check.
    const resumption = this.#wantsCertificate && { secureOptions: constants.SSL_OP_NO_TICKET };
    const settings = { cert, key, ca, ...TLS_SETTINGS, ...resumption };
    try {
      // Parse the CA here, because OpenSSL would silently treat an empty or unreadable CA as no CA.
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
