import {
  StructureKind,
  VariableDeclarationKind,
  type FunctionDeclarationStructure,
  type StatementStructures,
  type TypeAliasDeclarationStructure,
  type VariableStatementStructure,
} from 'ts-morph';
import { printable } from '../../src/support/printable.js';

/** Statements that belong together. A blank line follows them. */
export type Paragraph = StatementStructures[];

/** A .x comment as the text of a JSDoc comment. */
export function docs(doc: string | undefined): string[] {
  // An `@` at the start of a word is escaped. TypeScript would read it as a tag, and some tags
  // change what the compiler does.
  const text = doc
    ?.replace(/[^\n]+/g, printable)
    .replaceAll('*/', '*\\/')
    .replace(/(^|\s)@/g, '$1\\@')
    .replace(/^\//gm, '\\/');
  return text ? [text] : [];
}

export function exportedConstant(
  name: string,
  initializer: string,
  { type, doc }: { type?: string; doc?: string | undefined },
): VariableStatementStructure {
  return {
    kind: StructureKind.VariableStatement,
    declarationKind: VariableDeclarationKind.Const,
    isExported: true,
    docs: docs(doc),
    declarations: [{ name, initializer, ...(type && { type }) }],
  };
}

export function exportedType(
  name: string,
  type: string,
  doc?: string,
): TypeAliasDeclarationStructure {
  return { kind: StructureKind.TypeAlias, isExported: true, name, type, docs: docs(doc) };
}

/**
 * A function that is not exported. An unused parameter gets a leading `_`, for
 * `noUnusedParameters`.
 */
export function privateFunction(
  name: string,
  parameters: readonly { name: string; type?: string; initializer?: string }[],
  returnType: string,
  statements: string[],
): FunctionDeclarationStructure {
  const words = new Set(
    statements
      .join(' ')
      .replace(/'[^']*'/g, '')
      .split(/[^\w$.]+/)
      .map((path) => path.split('.')[0]),
  );
  return {
    kind: StructureKind.Function,
    name,
    parameters: parameters.map((parameter) =>
      words.has(parameter.name) ? parameter : { ...parameter, name: `_${parameter.name}$` },
    ),
    returnType,
    statements,
  };
}
