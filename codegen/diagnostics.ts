import { distance } from 'fastest-levenshtein';
import { printable } from '../src/support/printable.js';
import type { Location, Source } from './source.js';

/** One error in a .x file. */
export interface Diagnostic {
  /** The path of the file that has the error. */
  readonly file: string;
  /** The line number, counted from 1. It is 0 if the error concerns the whole file. */
  readonly line: number;
  /** The column number, counted from 1. It is 0 if the error concerns the whole file. */
  readonly column: number;
  /** What is wrong, without the location. */
  readonly message: string;
  /** The source line, with carets under the error. It is empty if `line` is 0. */
  readonly excerpt: string;
}

/**
 * The generator throws this when its input has errors. The message lists all of them, formatted
 * for a terminal.
 */
export class SpecError extends Error {
  /** Always `'SpecError'`. */
  override readonly name = 'SpecError';
  /** The errors, grouped by file and sorted by position. The generator stops at about 200. */
  readonly diagnostics: readonly Diagnostic[];

  /** Makes an error whose message lists `diagnostics`. */
  constructor(diagnostics: readonly Diagnostic[]) {
    super(diagnostics.map(formatDiagnostic).join('\n'));
    this.diagnostics = diagnostics;
  }
}

const MAX_DIAGNOSTICS = 200;
const EXCERPT_WIDTH = 120;

/** Collects errors, so that one run of the generator can report all of them. */
export class Diagnostics {
  readonly #found = new Map<string, Diagnostic>();

  report(at: Location, message: string): void {
    if (this.#found.size >= MAX_DIAGNOSTICS) this.throwIfAny();
    // The key drops duplicates, which come from including a file twice or using a macro twice.
    this.#found.set(`${formatLocation(at)} ${message}`, diagnosticAt(at, message));
  }

  reportFile(file: string, message: string): void {
    this.#found.set(`${file} ${message}`, {
      file,
      line: 0,
      column: 0,
      message: printable(message),
      excerpt: '',
    });
  }

  throwIfAny(): void {
    if (this.#found.size === 0) return;
    const found = [...this.#found.values()];
    const files = [...new Set(found.map(({ file }) => file))];
    const byPlace = (a: Diagnostic, b: Diagnostic): number =>
      files.indexOf(a.file) - files.indexOf(b.file) || a.line - b.line || a.column - b.column;
    throw new SpecError(found.sort(byPlace));
  }
}

export function diagnosticAt(at: Location, message: string): Diagnostic {
  return { ...position(at), message: printable(message), excerpt: excerpt(at) };
}

/** Formats a location as `file:line:column`. */
export function formatLocation(at: Location): string {
  const { file, line, column } = position(at);
  return `${file}:${line}:${column}`;
}

/**
 * Returns "; did you mean 'x'?" for the candidate nearest to a misspelt name, or '' if none is
 * near.
 */
export function suggestion(name: string, candidates: Iterable<string>): string {
  const wanted = name.toLowerCase();
  let best = '';
  let bestDistance = Math.min(3, Math.max(1, Math.floor((name.length + 2) / 3))) + 1;
  for (const candidate of candidates) {
    if (Math.abs(candidate.length - name.length) >= bestDistance || candidate === name) continue;
    const edits = distance(wanted, candidate.toLowerCase());
    if (edits < bestDistance && edits < name.length) {
      best = candidate;
      bestDistance = edits;
    }
  }
  return best ? `; did you mean '${best}'?` : '';
}

function position({ source, offset }: Location): Pick<Diagnostic, 'file' | 'line' | 'column'> {
  let line = 1;
  let lineEnd = source.text.indexOf('\n');
  while (lineEnd >= 0 && lineEnd < offset) {
    line++;
    lineEnd = source.text.indexOf('\n', lineEnd + 1);
  }
  return { file: source.path, line, column: offset - lineStart(source, offset) + 1 };
}

function lineStart({ text }: Source, offset: number): number {
  return offset === 0 ? 0 : text.lastIndexOf('\n', offset - 1) + 1;
}

function excerpt({ source, offset, length }: Location): string {
  const start = Math.max(lineStart(source, offset), offset - EXCERPT_WIDTH);
  const [line = ''] = source.text.slice(start, offset + EXCERPT_WIDTH).split('\n');
  const indent = line.slice(0, offset - start).replace(/[^\t]/g, ' ');
  const carets = '^'.repeat(Math.max(1, Math.min(length, line.length - indent.length)));
  // Each character stays one character, so that the carets are in the right place.
  const shown = line.replace(/[^\t]/gu, (each) => (printable(each) === each ? each : '?'));
  return `${shown}\n${indent}${carets}`;
}

function formatDiagnostic({ file, line, column, message, excerpt }: Diagnostic): string {
  if (line === 0) return `${printable(file)}: error: ${message}`;
  return `${printable(file)}:${line}:${column}: error: ${message}\n${excerpt.replace(/^/gm, '    ')}`;
}
