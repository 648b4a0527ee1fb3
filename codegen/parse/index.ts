import { EOF } from 'chevrotain';
import type { Diagnostics } from '../diagnostics.js';
import { MAX_SYNTAX_DEPTH } from '../limits.js';
import type { Location } from '../source.js';
import type { Definition, Expression, Specification } from '../syntax.js';
import type { Token } from '../tokens.js';
import { DefinitionParser } from './definition-parser.js';
import { nestingHint } from './nesting-hint.js';
import { splitDefinitions } from './split.js';

const parser = new DefinitionParser();

/** Parses the tokens of a file. A definition with a syntax error is reported and left out. */
export function parseSpecification(tokens: Token[], diagnostics: Diagnostics): Specification {
  const definitions: Definition[] = [];
  const unparsedNames = new Set<string>();
  for (const input of splitDefinitions(tokens, diagnostics)) {
    const definition = run(() => parser.definition(), input, diagnostics);
    if (definition) definitions.push(definition);
    else if (definition === null) for (const { image } of input) unparsedNames.add(image);
  }
  return { definitions, unparsedNames };
}

/** Parses tokens that hold one expression. If there are no tokens, the error points to `at`. */
export function parseExpression(
  tokens: Token[],
  at: Location,
  diagnostics: Diagnostics,
): Expression | undefined {
  if (tokens.length > 0) return run(() => parser.value(), tokens, diagnostics) ?? undefined;
  diagnostics.report(at, 'expected a value, but nothing follows');
  return undefined;
}

/** Runs a grammar rule on some tokens. After a syntax error, it reports it and returns null. */
function run<T>(rule: () => T, input: Token[], diagnostics: Diagnostics): T | null {
  const tooDeep = firstTooDeep(input);
  if (tooDeep) {
    diagnostics.report(tooDeep.at, `this is nested more than ${MAX_SYNTAX_DEPTH} levels deep`);
    return null;
  }
  parser.input = input;
  const result = rule();
  const [error] = parser.errors;
  if (!error) return result;
  const message = error.message.replace(/^(expected ';'), but nothing follows/, '$1');
  const token = error.token as Token;
  const hint = nestingHint(token, input);
  if (hint) diagnostics.report(token.at, hint);
  else diagnostics.report(errorLocation(token, error.message, input), message);
  return null;
}

/**
 * Where to report a syntax error that was found at `token`. A missing `;`, or the end of the input,
 * is reported right after the previous token, because the next token may be on another line.
 */
function errorLocation(token: Token, message: string, input: readonly Token[]): Location {
  const isMissing = token.tokenType === EOF || message.startsWith("expected ';'");
  if (!isMissing) return token.at;
  const { at } = input[input.indexOf(token) - 1] ?? input.at(-1) ?? token;
  return { ...at, offset: at.offset + at.length, length: 1 };
}

/** The parser recurses on brackets, so their depth is checked before it starts. */
function firstTooDeep(tokens: readonly Token[]): Token | undefined {
  let depth = 0;
  for (const token of tokens) {
    if (token.image === '}' || token.image === ')') depth = Math.max(0, depth - 1);
    if (token.image === '{' || token.image === '(') depth++;
    if (depth > MAX_SYNTAX_DEPTH) return token;
  }
  return undefined;
}
