// RPC-with-TLS (RFC 9289), the server's side.
import type { X509Certificate } from 'node:crypto';
import type { Socket } from 'node:net';
import type { PeerCertificate, SecureContextOptions, Server, TLSSocket } from 'node:tls';
import { messageOf, OptionError } from '../../support/errors.js';
import type { Peer } from '../../xdr/index.js';
import { TLS_SETTINGS } from '../starttls.js';
import type { TlsOptions } from './options.js';

const HANDSHAKE_MS = 10_000;

const endsOf = ({ remoteAddress, remotePort, localAddress, localPort }: Socket): string =>
  `${remoteAddress} ${remotePort} ${localAddress} ${localPort}`;

// Not getPeerX509Certificate: in Node 20 it leaks the issuers that the client sent, 4 KB each.
function certificateOf(socket: TLSSocket): X509Certificate | undefined {
  const { raw } = socket.getPeerCertificate() as Partial<PeerCertificate>;
  return raw && new (process.getBuiltinModule('node:crypto').X509Certificate)(raw);
}

/** Shakes hands on sockets that are connected already. */
export class TlsAcceptor {
  readonly #server: Server;
  readonly #wantsCertificate: boolean;
  readonly #pending = new Map<
    string,
    { resolve(socket: TLSSocket): void; reject(error: Error): void }
  >();

  constructor(options: TlsOptions) {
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
    this.#server.on('secureConnection', (socket) =>
      this.#pending.get(endsOf(socket))?.resolve(socket),
    );
    this.#server.on('tlsClientError', (error, socket) => {
      this.#pending.get(endsOf(socket))?.reject(error);
      socket.destroy();
    });
  }

  /** For new handshakes. A bad certificate changes nothing. */
  renew(options: TlsOptions): void {
    if ((options.ca !== undefined) !== this.#wantsCertificate)
      throw new OptionError('to start or stop asking for client certificates, restart the server');
    this.#server.setSecureContext(this.#checked(options));
  }

  /** Gives the protected socket, and the peer as it is now known. */
  async accept(raw: Socket, peer: Peer): Promise<[TLSSocket, Peer]> {
    const ends = endsOf(raw);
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
    return [
      socket,
      {
        ...peer,
        tls: { certificate: { subject, subjectAltName, issuer, serialNumber, fingerprint256 } },
      },
    ];
  }

  #checked({ cert, key, ca }: TlsOptions): SecureContextOptions {
    const settings = { cert, key, ca, ...TLS_SETTINGS };
    try {
      // OpenSSL would take an empty or unreadable one for none.
      const { X509Certificate, createPrivateKey } = process.getBuiltinModule('node:crypto');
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
