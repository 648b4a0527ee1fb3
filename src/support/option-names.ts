// Finds misspelt options. Ignoring `readonly` or `tlsCert` would serve writable, or in clear.
import { distance } from 'fastest-levenshtein';
import { OptionError } from './errors.js';

/** The keys of one object of options. */
export interface OptionNames<Name extends string = string> {
  /** What a message calls one of its keys, such as `an option of tls`. */
  readonly kind: string;
  readonly known: readonly Name[];
  /** Real options that belong in another object, and the advice for one that is found here. */
  readonly misplaced?: { readonly names: readonly string[]; advice(name: string): string };
  /** Names that are taken for options, such as those of flags, each with its advice. */
  readonly mistaken?: Readonly<Record<string, string>>;
}

/** Lists the keys of a type. The compiler refuses a list that leaves one out. */
export function keysOf<T>(keys: Record<keyof T & string, true>): (keyof T & string)[] {
  return Object.keys(keys) as (keyof T & string)[];
}

/**
 * Copies the options that are known and not undefined, inherited ones included.
 * @param warnings Gains a message for each other key.
 * @throws OptionError for a key that was surely meant to have an effect.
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

/** @throws OptionError if a hook is given, but is no function. */
export function requireFunction(name: string, value: unknown): void {
  if (value !== undefined && typeof value !== 'function')
    throw new OptionError(`${name} must be a function, not ${describeValue(value)}`);
}

/** A wrong value, for a message. */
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
  // A name of one word must match in full, or `context` would be taken for the flag `content`.
  const flag = Object.keys(mistaken).find((name) =>
    /[A-Z]/.test(name) ? isNearMiss(bare(key), bare(name)) : bare(key) === name,
  );
  if (flag) return mistaken[flag];
  const [nearest] = [...known, ...(misplaced?.names ?? [])]
    .filter((name) => isNearMiss(bare(key), bare(name)))
    .sort((a, b) => distance(bare(key), bare(a)) - distance(bare(key), bare(b)));
  if (nearest === undefined) return undefined;
  return known.includes(nearest) ? `did you mean '${nearest}'?` : misplaced?.advice(nearest);
}

function bare(name: string): string {
  return name.toLowerCase().replace(/[-_. ]/g, '');
}

/** A short name allows fewer edits, because `sort` and `post` are words of their own beside `port`. */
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
