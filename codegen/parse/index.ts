import { EOF } from 'chevrotain';
import type { Diagnostics } from '../diagnostics.js';
import { MAX_SYNTAX_DEPTH } from '../limits.js';
import type { Location } from '../source.js';
import type { Definition, Expression, Specification } from '../syntax.js';
import type { Token } from '../tokens.js';
import { DefinitionParser } from './definition-parser.js';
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

/** Parses tokens that hold one expression. `at` is blamed if there are none. */
export function parseExpression(
  tokens: Token[],
  at: Location,
  diagnostics: Diagnostics,
): Expression | undefined {
  if (tokens.length > 0) return run(() => parser.value(), tokens, diagnostics) ?? undefined;
  diagnostics.report(at, 'expected a value, but nothing follows');
  return undefined;
}

/** The result of a rule, or null after an error. */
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
  const token = error.token as Token;
  // A missing `;` belongs at the end of its own line, not at the start of the next.
  const missing = token.tokenType === EOF || error.message.startsWith("expected ';'");
  const { at } = (missing ? (input[input.indexOf(token) - 1] ?? input.at(-1)) : token) ?? token;
  const message = error.message.replace(/^(expected ';'), but nothing follows/, '$1');
  diagnostics.report(missing ? { ...at, offset: at.offset + at.length, length: 1 } : at, message);
  return null;
}

/** The parser recurses on brackets, so their depth is checked before it starts. */
function firstTooDeep(tokens: readonly Token[]): Token | undefined {
  let depth = 0;
  return tokens.find(({ image }) => {
    if (image === '}' || image === ')') depth = Math.max(0, depth - 1);
    return (image === '{' || image === '(') && ++depth > MAX_SYNTAX_DEPTH;
  });
}
