// JSON text. `JSON.stringify` overflows the stack on a long list that keeps its links, and
// `JSON.parse` silently drops the first of two equal keys.
import { describe, JsonFormError, pathOf } from './error.js';

/** Deeper levels stay on one line. Otherwise a long list's indentation would grow quadratically. */
const DEEPEST_INDENT = 64;

/** Either finished text, or an object or an array that is still to be printed. */
type Piece = string | { readonly json: object; readonly depth: number };

/** Prints as `JSON.stringify(json, null, indent)` does, at any depth. */
export function printJson(json: unknown, indent = ''): string {
  const output: string[] = [];
  const pending = [pieceOf(json, 0)];
  for (let piece = pending.pop(); piece !== undefined; piece = pending.pop()) {
    if (typeof piece === 'string') output.push(piece);
    else for (const part of partsOf(piece.json, piece.depth, indent).reverse()) pending.push(part);
  }
  return output.join('');
}

function pieceOf(json: unknown, depth: number): Piece {
  return typeof json === 'object' && json !== null ? { json, depth } : JSON.stringify(json);
}

function partsOf(json: object, depth: number, indent: string): Piece[] {
  const isArray = Array.isArray(json);
  const entries = Object.entries(json);
  const isSpread = indent !== '' && depth < DEEPEST_INDENT && entries.length > 0;
  const lineBreak = (level: number): string => (isSpread ? `\n${indent.repeat(level)}` : '');
  const parts: Piece[] = [isArray ? '[' : '{'];
  entries.forEach(([key, item], index) => {
    const label = isArray ? '' : `${JSON.stringify(key)}:${isSpread ? ' ' : ''}`;
    parts.push(`${index > 0 ? ',' : ''}${lineBreak(depth + 1)}${label}`, pieceOf(item, depth + 1));
  });
  parts.push(lineBreak(depth) + (isArray ? ']' : '}'));
  return parts;
}

/** Parses JSON text, which may start with a byte order mark. `name` starts an error's path. */
export function parseJson(name: string, text: string): unknown {
  let json: unknown;
  try {
    json = JSON.parse(text.replace(/^\ufeff/, ''));
  } catch (error) {
    throw new JsonFormError(name, `the text is not JSON: ${(error as Error).message}`);
  }
  refuseRepeatedKeys(name, text);
  return json;
}

/** An object that is open, with the keys seen so far, or an array. `step` is the current part. */
type Container = { keys: Set<string>; step: string } | { keys?: undefined; step: number };

/** Scans text that is known to be valid JSON. */
function refuseRepeatedKeys(name: string, text: string): void {
  const open: Container[] = [];
  let lastString = '';
  for (let at = 0; at < text.length; at++) {
    const character = text[at];
    const container = open[open.length - 1];
    if (character === '"') {
      const start = at;
      at = closingQuote(text, start);
      lastString = text.slice(start, at + 1);
    } else if (character === '{') open.push({ keys: new Set(), step: '' });
    else if (character === '[') open.push({ step: 0 });
    else if (character === '}' || character === ']') open.pop();
    else if (character === ',' && typeof container?.step === 'number') container.step++;
    else if (character === ':' && container?.keys) {
      container.step = JSON.parse(lastString) as string;
      if (container.keys.has(container.step)) {
        const steps = open.slice(0, -1).map(({ step }) => step);
        throw new JsonFormError(
          pathOf(name, steps),
          `the key ${describe(container.step)} is there twice`,
        );
      }
      container.keys.add(container.step);
    }
  }
}

function closingQuote(text: string, openingQuote: number): number {
  let at = openingQuote + 1;
  while (text[at] !== '"') at += text[at] === '\\' ? 2 : 1;
  return at;
}
