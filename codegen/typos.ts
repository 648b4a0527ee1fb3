import { distance } from 'fastest-levenshtein';

/**
 * Returns "; did you mean 'x'?" if a name in a .x file is a plain typo of exactly one candidate,
 * and '' otherwise. Whoever takes the hint changes what goes on the wire, so a name that is merely
 * similar is never offered.
 */
export function typoHint(name: string, candidates: Iterable<string>): string {
  const wanted = normalized(name);
  const others = [...new Set(candidates)].filter((candidate) => candidate !== name);
  const equal = others.filter((candidate) => normalized(candidate) === wanted);
  const near =
    equal.length > 0
      ? equal
      : others.filter((other) => isOneSlipApart(name.toLowerCase(), other.toLowerCase()));
  const [only] = near;
  if (only === undefined || near.length > 1 || mayBeSiblings(name, only)) return '';
  return `; did you mean '${only}'?`;
}

function normalized(name: string): string {
  return name.toLowerCase().replaceAll('_', '');
}

/** Whether one letter was added, dropped or replaced, or two neighbours were swapped. */
function isOneSlipApart(a: string, b: string): boolean {
  if (Math.abs(a.length - b.length) > 1 || Math.max(a.length, b.length) < 3) return false;
  if (distance(a, b) === 1) return true;
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  return a.slice(0, at) + a.charAt(at + 1) + a.charAt(at) + a.slice(at + 2) === b;
}

/**
 * Whether two names differ in the way that tells related things apart: in a number, as `int16` and
 * `int64` do, or in the first letter of a word, as `hyper` and `uhyper` or `KEY_A` and `KEY_B` do.
 */
function mayBeSiblings(name: string, other: string): boolean {
  const a = normalized(name);
  const b = normalized(other);
  if (a === b) return false;
  if (a.replace(/\D/g, '') !== b.replace(/\D/g, '')) return true;
  if (a.split('').sort().join() === b.split('').sort().join()) return false;
  if (!a.startsWith(b.charAt(0)) || a.slice(1) === b || b.slice(1) === a) return true;
  return initials(name) !== initials(other);
}

function initials(name: string): string {
  return name.toLowerCase().replace(/([^_])[^_]*/g, '$1');
}
