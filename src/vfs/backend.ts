import type { FileSystem } from './file-system.js';
import type { PathBackend } from './path-backend.js';

/** Any back end. Every function that serves, wraps, copies or compares files accepts both kinds. */
export type Backend =
  // This member is just FileSystem. Its first half lets a path-level back end be written inline:
  // TypeScript infers a method's types from a union only if all the members agree on them, and a
  // member is left out of that if it has overloads that differ in their type parameters.
  | ({
      readonly [Name in keyof FileSystem & keyof PathBackend]: {
        (this: never, ...none: never): unknown;
        <None extends never[]>(this: None, ...none: None): unknown;
      };
    } & FileSystem)
  | PathBackend;
