import type { Constant, ResolvedProcedure, ResolvedProgram, ResolvedVersion } from '../model.js';
import type * as syntax from '../syntax.js';
import type { Scope } from './scope.js';
import type { TypeResolver } from './types.js';

/** Resolves a program, and checks it against the rules of RFC 5531 §12.3. */
export function resolveProgram(
  scope: Scope,
  program: syntax.ProgramDefinition,
  resolver: TypeResolver,
): ResolvedProgram {
  const numbered = (item: syntax.Numbered, what: string): syntax.Named & { number: Constant } => {
    const number = resolver.declarations.constantOf(item);
    resolver.constants.inRange(scope, { ...number, at: item.number.at }, `a ${what} number`, 0);
    return { name: item.name, at: item.at, doc: item.doc, number };
  };

  const toProcedure = (procedure: syntax.ProcedureDefinition): ResolvedProcedure => ({
    ...numbered(procedure, 'procedure'),
    spelling: procedure.spelling,
    args: procedure.args.map((argument) => resolver.field(scope, argument)),
    result: procedure.result && resolver.field(scope, procedure.result).type,
  });

  const toVersion = (version: syntax.VersionDefinition): ResolvedVersion => {
    const procedures = version.procedures.map(toProcedure);
    requireDistinctNumbers(scope, procedures, 'procedure');
    return { ...numbered(version, 'version'), procedures };
  };

  const versions = program.versions.map(toVersion);
  requireDistinctNumbers(scope, versions, 'version');
  return { kind: 'program', ...numbered(program, 'program'), versions, module: scope.module };
}

function requireDistinctNumbers(
  scope: Scope,
  items: readonly (ResolvedProcedure | ResolvedVersion)[],
  what: string,
): void {
  scope.requireDistinct(items, ({ name }) => `${what} '${name}'`);
  scope.requireDistinct(items, ({ number: { value } }) =>
    value === undefined ? undefined : `${what} number ${value}`,
  );
}
