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
