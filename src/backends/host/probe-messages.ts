// The messages between the server and the probe process (`probe-program.ts`), as lines of JSON.
import type { Caller } from '../../vfs/volume.js';

/** Asks which rights a user has on an object. */
export interface RightsQuestion {
  /** A descriptor of the server that pins the object, as /proc/PID/fd/N. */
  readonly path: string;
  readonly user: Caller;
  /** The rights to read and to search are always tested. These two tests cost more. */
  readonly testsWrite: boolean;
  readonly testsExecute: boolean;
}

/** A question about the object's ACL alone, which a probe that is not root can answer too. */
export interface FactQuestion {
  readonly path: string;
  /**
   * The fallback for a server that has changed its ids, whose descriptors the probe cannot open.
   */
  readonly realPath: string;
  readonly fact: 'hasAcl' | 'hasNarrowingDefaultAcl';
}

/**
 * The results of the tests. A right is left out if it was not tested or could not be determined.
 */
export interface Findings {
  readonly read?: boolean | undefined;
  readonly write?: boolean | undefined;
  readonly execute?: boolean | undefined;
  readonly changeNames?: boolean | undefined;
}

export type ProbeAnswer =
  | { readonly findings: Findings; readonly fileSystemType: number }
  | { readonly holds: boolean }
  | { readonly failure: string };

export interface ProbeRequest {
  readonly id: number;
  readonly question: RightsQuestion | FactQuestion;
}

/** Replies can come in another order than their requests, so each repeats its request's id. */
export interface ProbeReply {
  readonly id: number;
  readonly answer: ProbeAnswer;
}
