import { createHash, createHmac } from 'node:crypto';
import { readFile } from 'node:fs/promises';

/** The keys that OpenSSH's `known_hosts` files list for one host. */
export class KnownHost {
  readonly #keys: { type: string; key: string; isRevoked: boolean }[] = [];

  private constructor(
    /** The host's name as `known_hosts` writes it: `host`, or `[host]:port`. */
    readonly name: string,
    private readonly files: readonly string[],
  ) {}

  static async read(host: string, port: number, files: readonly string[]): Promise<KnownHost> {
    const known = new KnownHost((port === 22 ? host : `[${host}]:${port}`).toLowerCase(), files);
    const texts = await Promise.all(files.map((file) => readFile(file, 'utf8').catch(() => '')));
    for (const line of texts.join('\n').split('\n')) {
      const [, marker, patterns = '', type = '', key = ''] =
        /^\s*(?:@(\S+)\s+)?([^#\s]\S*)\s+(\S+)\s+(\S+)/.exec(line) ?? [];
      if (marker !== 'cert-authority' && matches(patterns, known.name))
        known.#keys.push({ type, key, isRevoked: marker === 'revoked' });
    }
    return known;
  }

  /**
   * The host key algorithms to ask the server for. A server has keys of several types, and might
   * otherwise present a type that `known_hosts` does not list.
   */
  get algorithms(): string[] {
    const types = this.#keys.filter(({ isRevoked }) => !isRevoked).map(({ type }) => type);
    // One RSA key serves three signature algorithms.
    const algorithms = types.flatMap((type) =>
      type === 'ssh-rsa' ? ['rsa-sha2-512', 'rsa-sha2-256', type] : type,
    );
    return [...new Set(algorithms)];
  }

  /** Explains why a host key is not trusted and what to do. Returns undefined for a trusted key. */
  reasonToDistrust(offered: Buffer): string | undefined {
    const same = this.#keys.filter(({ key }) => key === offered.toString('base64'));
    if (same.length > 0 && same.every(({ isRevoked }) => !isRevoked)) return undefined;
    const key = `SHA256:${createHash('sha256').update(offered).digest('base64').replace(/=+$/, '')}`;
    if (same.length > 0) return `its host key ${key} is revoked`;
    if (this.#keys.length === 0)
      return `its host key ${key} is not in ${this.files[0]}; connect once with ssh, which checks and records it`;
    return `its host key ${key} is not the one in ${this.files[0]}; if it has really changed, run: ssh-keygen -R '${this.name}'`;
  }
}

/**
 * Whether the host field of a `known_hosts` line matches a name. The field is either a salted hash
 * or a list of wildcard patterns, in which `!` excludes a name.
 */
function matches(patterns: string, name: string): boolean {
  const [, salt, hash] = /^\|1\|(.+)\|(.+)$/.exec(patterns) ?? [];
  if (salt)
    return createHmac('sha1', Buffer.from(salt, 'base64')).update(name).digest('base64') === hash;
  const fits = (pattern: string): boolean => wildcardToRegExp(pattern).test(name);
  const all = patterns.split(',');
  return (
    all.some((pattern) => fits(pattern)) &&
    !all.some((pattern) => pattern.startsWith('!') && fits(pattern.slice(1)))
  );
}

function wildcardToRegExp(pattern: string): RegExp {
  const escaped = pattern.replace(/[^\w*?]/g, '\\$&');
  return new RegExp(`^${escaped.replaceAll('*', '.*').replaceAll('?', '.')}$`, 'i');
}
