// What a name in a directory may be, in every back end.
import { textLength } from '../xdr/index.js';
import { FsError } from './error.js';
import type { Capabilities } from './volume.js';

export function isDotName(name: string): boolean {
  return name === '.' || name === '..';
}

/** Whether a string can be one entry of a directory. */
export function isEntryName(name: string): boolean {
  return name !== '' && !isDotName(name) && !name.includes('/') && !name.includes('\0');
}

/** Refuses a name that is not one step of a path. `.` and `..` pass. */
export function checkName(name: string, { maxNameBytes }: Capabilities): void {
  // EACCES is what RFC 1813 §3.2 gives for a name that the server cannot store.
  if (!isEntryName(name) && !isDotName(name))
    throw new FsError('EACCES', "a name is empty, or holds '/' or NUL");
  if (name.length * 3 > maxNameBytes && textLength(name) > maxNameBytes)
    throw new FsError('ENAMETOOLONG');
}

/** Refuses a name or a target that is not text, for a back end that would garble it. */
export function requireText(path: string): string {
  if (/\p{Cs}/u.test(path)) throw new FsError('EINVAL', 'a name that is not UTF-8');
  return path;
}
