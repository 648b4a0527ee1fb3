// What the server and the child of `probe-program.ts` say to each other, as lines of JSON.
import type { Caller } from '../../vfs/volume.js';

export interface Question {
  /** A descriptor of the server that pins the object, as /proc/PID/fd/N. */
  readonly path: string;
  readonly user: Caller;
  /** Reading an object and searching a directory are always tested. These two cost more. */
  readonly testsWrite: boolean;
  readonly testsExecute: boolean;
}

/** A question about the object alone, which a child that is not root can answer too. */
export interface FactQuestion {
  readonly path: string;
  /** For a server that has changed its ids, whose descriptors are hidden from its new child. */
  readonly realPath: string;
  readonly fact: 'hasAcl' | 'hasNarrowingDefaultAcl';
}

/** A right is left out if it was not tested, or if the kernel does not tell. */
export interface Findings {
  readonly read?: boolean | undefined;
  readonly write?: boolean | undefined;
  readonly execute?: boolean | undefined;
  readonly changeNames?: boolean | undefined;
}

export type Answer =
  | { readonly findings: Findings; readonly fileSystemType: number }
  | { readonly holds: boolean }
  | { readonly failure: string };
