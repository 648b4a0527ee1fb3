import { diagnosticAt, formatLocation, type Diagnostic } from '../diagnostics.js';
import type { Module, ResolvedProgram } from '../model.js';

/** RFC 1833 gives version 2 of this program one name, and versions 3 and 4 another. */
const PORT_MAPPER = 100000n;

/** Returns a warning for each program that has the number of an earlier one. */
export function findNumberClashes(modules: readonly Module[]): Diagnostic[] {
  const warnings: Diagnostic[] = [];
  const seen: ResolvedProgram[] = [];
  for (const program of modules.flatMap(({ items }) => items)) {
    if (program.kind !== 'program') continue;
    const sameNumber = seen.filter(({ number }) => number.value === program.number.value);
    if (sameNumber.some((other) => isIncludedAgain(program, other))) continue;
    seen.push(program);
    const first = sameNumber.find((other) => !addsVersions(program, other));
    if (!first) continue;
    const message =
      `the program '${program.name}' has the same number, ${String(program.number.value)}, as ` +
      `'${first.name}' at ${formatLocation(first.at)}; a call to one could reach the other`;
    warnings.push(diagnosticAt(program.at, message));
  }
  return warnings;
}

function isIncludedAgain({ name, at }: ResolvedProgram, other: ResolvedProgram): boolean {
  return (
    name === other.name && at.offset === other.at.offset && at.source.text === other.at.source.text
  );
}

/** Whether two definitions are one program, whose versions are kept in different places. */
function addsVersions(program: ResolvedProgram, other: ResolvedProgram): boolean {
  if (program.name !== other.name && program.number.value !== PORT_MAPPER) return false;
  const taken = new Set(other.versions.map(({ number }) => number.value));
  return !program.versions.some(({ number }) => taken.has(number.value));
}
