// Parsers for the values of flags, and the help texts that several commands share.
import { InvalidArgumentError } from 'commander';

export const SOURCE_HELP =
  'a folder, memory:, overlay:FOLDER, sqlite:FILE, postgres://..., nfs://... or sftp://...';
export const STORE_HELP = 'the store: sqlite:FILE or postgres://...';
export const CONTENT_HELP =
  'where a new store keeps file contents: a folder or s3://BUCKET/PREFIX (default: in its database)';

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function portNumber(value: string): number {
  if (/^\d{1,5}$/.test(value) && Number(value) <= 0xffff) return Number(value);
  throw new InvalidArgumentError('Give a whole number from 0 to 65535');
}

/** Parses `NAME` or `NAME=VALUE`, and adds it to the earlier values of the flag. */
export function define(
  value: string,
  earlier: Record<string, string> = {},
): Record<string, string> {
  const [, name, body = '1'] = /^([A-Za-z_]\w*)(?:=(.*))?$/s.exec(value) ?? [];
  if (!name) throw new InvalidArgumentError('Write it as NAME or NAME=VALUE');
  return { ...earlier, [name]: body };
}

export function userAndGroup(value: string): { uid: number; gid: number } {
  const [, uid, gid = uid] = /^(\d{1,10})(?::(\d{1,10}))?$/.exec(value) ?? [];
  if (!uid) throw new InvalidArgumentError('Write it as UID or UID:GID, in numbers');
  return { uid: Number(uid), gid: Number(gid) };
}

/**
 * Parses `NAME=VALUE`, and adds it to the earlier values of the flag. The value may end in K, M, G
 * or T, which stand for powers of 1024.
 */
export function limit(value: string, earlier: Record<string, number> = {}): Record<string, number> {
  const [, name, digits, unit = ''] = /^(\w+)=(\d+)([KMGT]?)$/i.exec(value) ?? [];
  if (!name) throw new InvalidArgumentError('Write it as NAME=NUMBER, such as maxRecordBytes=8M');
  return {
    ...earlier,
    [name]: Number(digits) * 1024 ** ['', 'K', 'M', 'G', 'T'].indexOf(unit.toUpperCase()),
  };
}

export function seconds(value: string): number {
  if (/^\d+(\.\d+)?$/.test(value)) return Number(value);
  throw new InvalidArgumentError('Give a number of seconds, such as 60 or 0.5');
}

/** Parses `PORT`, `HOST:PORT` or `[IPV6]:PORT`. */
export function hostAndPort(value: string): { host: string | undefined; port: number } {
  const [, host, port = value] = /^\[?(.+?)\]?:([^:]*)$/.exec(value) ?? [];
  return { host, port: portNumber(port) };
}
