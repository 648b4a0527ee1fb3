import type { X509Certificate } from 'node:crypto';

const PEM_CERTIFICATE =
  /^\uFEFF?-----BEGIN ((?:TRUSTED |X509 )?CERTIFICATE)-----.*?^-----END \1-----/gms;

/** A client chooses what it sends, and each further certificate costs signature checks. */
const MAX_SENT_ISSUERS = 16;

/**
 * The CAs whose clients are let in. OpenSSL verifies a client only during its handshake, so this
 * class tells whether a client that was verified against earlier CAs is vouched for by these.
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
   * As in OpenSSL, the chain must end at a self-signed certificate of ours, and the intermediate
   * CAs on the way may be ours or the client's.
   * @param sent The client's certificate, followed by the others that it sent.
   */
  vouchFor(sent: readonly X509Certificate[]): boolean {
    const trusted = (this.#parsed ??= parseCertificates(this.#pem));
    const intermediates = sent.slice(1, 1 + MAX_SENT_ISSUERS).filter(({ ca }) => ca);
    const issuers = [...trusted, ...intermediates].filter(isCurrent);
    // The loop also visits the certificates that it adds, each of them once.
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
