import type { Diagnostics } from '../diagnostics.js';
import type { Token } from '../tokens.js';

const DEFINITION_START = /^(const|typedef|enum|struct|union)$/;
const LEADS_TO_TYPE = /^(typedef|\()$/;

/**
 * Splits a file's tokens into definitions. Each is parsed separately, so that a syntax error in one
 * does not hide the errors in later ones.
 * Namespaces and xdrgen's pragmas, which mean nothing on the wire, are dropped here.
 */
export function splitDefinitions(tokens: readonly Token[], diagnostics: Diagnostics): Token[][] {
  const definitions: Token[][] = [];
  const namespaces: Token[] = [];
  let index = 0;
  for (let token = tokens[0]; token; token = tokens[index]) {
    if (token.image === 'namespace' && tokens[index + 2]?.image === '{') {
      namespaces.push(token);
      index += 3;
    } else if (token.image === '}' && namespaces.length > 0) {
      namespaces.pop();
      index++;
    } else if (token.image === ';') {
      index++;
    } else {
      const end = definitionEnd(tokens, index);
      if (token.image !== 'pragma') definitions.push(tokens.slice(index, end));
      index = end;
    }
  }
  for (const { at } of namespaces) diagnostics.report(at, "this namespace has no closing '}'");
  return definitions;
}

function definitionEnd(tokens: readonly Token[], start: number): number {
  let depth = 0;
  for (let index = start; index < tokens.length; index++) {
    const image = tokens[index]?.image ?? '';
    // If a `;` or a `}` is missing, end the definition at the keyword that starts the next one.
    const restarts =
      image === 'const' ||
      image === 'typedef' ||
      (depth <= 0 &&
        DEFINITION_START.test(image) &&
        !LEADS_TO_TYPE.test(tokens[index - 1]?.image ?? ''));
    if (index > start && restarts) return index;
    if (image === '{') depth++;
    else if (image === '}') depth--;
    else if (image === ';' && depth <= 0) return index + 1;
  }
  return tokens.length;
}
