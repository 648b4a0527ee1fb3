import { unescape } from 'node:querystring';

const DEFAULT_PORTS: Partial<Record<string, string>> = { 'sftp:': '22', 'nfs:': '2049' };

/**
 * Names the storage that a valid URL leads to, however it is spelled and whatever the login. Staging
 * folders record this name, so it must never change.
 */
export function sourceNameOf(text: string): string {
  const { protocol, username, hostname, port, pathname } = new URL(text);
  const user = username === '' ? '' : `${unescape(username)}@`;
  const portPart = port === '' || port === DEFAULT_PORTS[protocol] ? '' : `:${port}`;
  // For SFTP, no path means the home folder. For NFS it means the root.
  const givenPath = unescape(pathname) || (protocol === 'sftp:' ? '/~' : '/');
  const path = givenPath.replace(/\/+/g, '/').replace(/(.)\/$/s, '$1');
  return `${protocol}//${user}${hostname.toLowerCase()}${portPart}${path}`;
}
