// Parsers for the values of flags.
import { InvalidArgumentError } from 'commander';

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function portNumber(value: string): number {
  if (/^\d{1,5}$/.test(value) && Number(value) <= 0xffff) return Number(value);
  throw new InvalidArgumentError('Give a whole number from 0 to 65535');
}

/** `NAME` or `NAME=VALUE`, added to the earlier ones. */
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

/** `NAME=VALUE`, added to the earlier ones. The value may end in K, M, G or T, for powers of 1024. */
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

/** `PORT`, `HOST:PORT` or `[IPV6]:PORT`. */
export function hostAndPort(value: string): { host: string | undefined; port: number } {
  const [, host, port = value] = /^\[?(.+?)\]?:([^:]*)$/.exec(value) ?? [];
  return { host, port: portNumber(port) };
}
