// Finds misspelt options. Silently ignoring `readonly` would leave an export writable, and ignoring
// `tlsCert` would serve without TLS.
import { distance } from 'fastest-levenshtein';
import { OptionError } from './errors.js';

/** Describes the keys that one options object accepts. */
export interface OptionNames<Name extends string = string> {
  /** How messages refer to a key of this object, such as `an option of tls`. */
  readonly kind: string;
  readonly known: readonly Name[];
  /**
   * Options that belong in another object, and the advice to give when one of them is found here.
   */
  readonly misplaced?: { readonly names: readonly string[]; advice(name: string): string };
  /**
   * Names that users mistake for options, such as command-line flags, each with the advice to give.
   */
  readonly mistaken?: Readonly<Record<string, string>>;
}

/** Lists the keys of a type. The compiler refuses a list that leaves one out. */
export function keysOf<T>(keys: Record<keyof T & string, true>): (keyof T & string)[] {
  return Object.keys(keys) as (keyof T & string)[];
}

/**
 * Copies the options that are known and not undefined, inherited ones included.
 * @param warnings Receives a message for each unknown key that is ignored.
 * @throws OptionError for an unknown key that looks like a misspelt or misplaced option.
 */
export function pickOptions<T extends object>(
  given: T,
  names: OptionNames<keyof T & string>,
  warnings: Set<string>,
): T {
  const known: readonly string[] = names.known;
  for (const key in given) {
    if (known.includes(key) || given[key] === undefined) continue;
    const advice = adviceFor(key, names);
    if (advice) throw new OptionError(`'${key}' is not ${names.kind}; ${advice}`);
    warnings.add(`'${key}' is not ${names.kind}, and is ignored`);
  }
  const entries = names.known.map((name) => [name, given[name]] as const);
  return Object.fromEntries(entries.filter(([, value]) => value !== undefined)) as T;
}

/** @throws OptionError unless the value is an object with named keys. */
export function requireObject(name: string, value: unknown, example: string): void {
  if (typeof value !== 'object' || value === null || Array.isArray(value))
    throw new OptionError(`${name} must be an object like ${example}, not ${describeValue(value)}`);
}

/** @throws OptionError if a hook is given, but is not a function. */
export function requireFunction(name: string, value: unknown): void {
  if (value !== undefined && typeof value !== 'function')
    throw new OptionError(`${name} must be a function, not ${describeValue(value)}`);
}

/** Describes a wrong value for an error message. */
export function describeValue(value: unknown): string {
  if (typeof value === 'string') return `the string '${value}'`;
  if (typeof value === 'function') return 'a function';
  if (Array.isArray(value)) return 'an array';
  return typeof value === 'object' && value !== null ? 'an object' : String(value);
}

function adviceFor(
  key: string,
  { known, misplaced, mistaken = {} }: OptionNames,
): string | undefined {
  // A one-word name must match exactly. Otherwise `context` would count as a misspelling of the
  // flag `content`.
  const flag = Object.keys(mistaken).find((name) =>
    /[A-Z]/.test(name) ? isNearMiss(normalized(key), normalized(name)) : normalized(key) === name,
  );
  if (flag) return mistaken[flag];
  const [nearest] = [...known, ...(misplaced?.names ?? [])]
    .filter((name) => isNearMiss(normalized(key), normalized(name)))
    .sort(
      (a, b) => distance(normalized(key), normalized(a)) - distance(normalized(key), normalized(b)),
    );
  if (nearest === undefined) return undefined;
  return known.includes(nearest) ? `did you mean '${nearest}'?` : misplaced?.advice(nearest);
}

function normalized(name: string): string {
  return name.toLowerCase().replace(/[-_. ]/g, '');
}

/**
 * Whether `key` looks like a misspelling of `name`. A short name allows fewer edits: `sort` and
 * `post` are one edit from `port`, but are words of their own.
 */
function isNearMiss(key: string, name: string): boolean {
  if (key === name || key === `${name}s` || isSwapOfNeighbours(key, name)) return true;
  if (name.length < 5) return false;
  if (name.length > 8) return distance(key, name) <= 2;
  return key === `${name}ed` || (key[0] === name[0] && distance(key, name) === 1);
}

function isSwapOfNeighbours(key: string, name: string): boolean {
  for (let at = 1; at < name.length; at++) {
    const swapped =
      name.slice(0, at - 1) + name.charAt(at) + name.charAt(at - 1) + name.slice(at + 1);
    if (key === swapped) return true;
  }
  return false;
}
