// The errors for a store that cannot be opened.
import { FORMAT } from './schema.js';

export function cannotOpen(name: string, reason: string): Error {
  return new Error(`cannot open ${name}: ${reason}`);
}

export const NO_STORE =
  'there is no store there; nfskit serve makes one, and so does nfskit cp for its target';
export const FOREIGN_DATABASE =
  "it is another program's database; give a store an empty one of its own";
export const newerFormat = (format: number): string =>
  `it has format ${format}, and this nfskit knows up to ${FORMAT}; upgrade nfskit`;
