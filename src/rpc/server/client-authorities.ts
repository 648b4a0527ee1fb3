import type { X509Certificate } from 'node:crypto';

const PEM_CERTIFICATE =
  /^\uFEFF?-----BEGIN ((?:TRUSTED |X509 )?CERTIFICATE)-----.*?^-----END \1-----/gms;

/**
 * Limits the work that a client can cause, since each certificate that it sends costs signature
 * checks.
 */
const MAX_SENT_ISSUERS = 16;

/**
 * The certificate authorities (CAs) that clients must be signed by. OpenSSL verifies a client only
 * during its handshake. When a reload changes the CAs, this class checks the open connections
 * again.
 */
export class ClientAuthorities {
  readonly #pem: string;
  #parsed: X509Certificate[] | undefined;

  constructor(pem: string | Buffer) {
    this.#pem = Buffer.from(pem).toString();
  }

  equals(other: ClientAuthorities): boolean {
    return this.#pem === other.#pem;
  }

  /**
   * Whether these CAs vouch for a client. As in OpenSSL, the chain must end at one of our
   * self-signed certificates. The intermediate CAs on the way may be ours, or may have been sent by
   * the client.
   * @param sent The client's certificate, followed by the others that it sent.
   */
  vouchFor(sent: readonly X509Certificate[]): boolean {
    this.#parsed ??= parseCertificates(this.#pem);
    const trusted = this.#parsed;
    const intermediates = sent.slice(1, 1 + MAX_SENT_ISSUERS).filter(({ ca }) => ca);
    const issuers = [...trusted, ...intermediates].filter(isCurrent);
    // Iterating over a Set also visits the certificates that the loop adds, once each.
    const reached = new Set(sent.slice(0, 1));
    for (const certificate of reached) {
      if (isSelfSigned(certificate)) {
        if (trusted.some(({ raw }) => raw.equals(certificate.raw))) return true;
        continue;
      }
      for (const issuer of issuers)
        if (certificate.checkIssued(issuer) && certificate.verify(issuer.publicKey))
          reached.add(issuer);
    }
    return false;
  }
}

function parseCertificates(pem: string): X509Certificate[] {
  const { X509Certificate } = process.getBuiltinModule('node:crypto');
  const certificates: X509Certificate[] = [];
  try {
    for (const [block] of pem.matchAll(PEM_CERTIFICATE))
      certificates.push(new X509Certificate(block));
  } catch {
    // Node's TLS also trusts only the certificates before the first one that it cannot read.
  }
  return certificates;
}

function isSelfSigned(certificate: X509Certificate): boolean {
  return certificate.subject === certificate.issuer && certificate.verify(certificate.publicKey);
}

function isCurrent({ validFrom, validTo }: X509Certificate): boolean {
  const now = Date.now();
  return Date.parse(validFrom) <= now && now <= Date.parse(validTo);
}
