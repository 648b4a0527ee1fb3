// The rules for names in a directory, which hold for every back end.
import { textLength } from '../xdr/index.js';
import { FsError } from './error.js';
import type { Capabilities } from './volume.js';

export function isDotName(name: string): boolean {
  return name === '.' || name === '..';
}

/** Whether a string is valid as the name of a directory entry. */
export function isEntryName(name: string): boolean {
  return name !== '' && !isDotName(name) && !name.includes('/') && !name.includes('\0');
}

/** Throws unless the name is a single path component of a legal length. Allows `.` and `..`. */
export function checkName(name: string, { maxNameBytes }: Capabilities): void {
  // EACCES is what RFC 1813 §3.2 gives for a name that the server cannot store.
  if (!isEntryName(name) && !isDotName(name))
    throw new FsError('EACCES', "a name is empty, or holds '/' or NUL");
  // A UTF-16 code unit takes at most three bytes in UTF-8, so short names need no measuring.
  if (name.length * 3 > maxNameBytes && textLength(name) > maxNameBytes)
    throw new FsError('ENAMETOOLONG');
}

/**
 * Throws if a name or a link target is not valid UTF-8. Back ends that store names as text call
 * this, because they would corrupt such a name.
 */
export function requireText(path: string): string {
  if (/\p{Cs}/u.test(path)) throw new FsError('EINVAL', 'a name that is not UTF-8');
  return path;
}
