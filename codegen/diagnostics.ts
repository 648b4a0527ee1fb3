import { distance } from 'fastest-levenshtein';
import type { Location, Source } from './source.js';

/** One fault in the input. */
export interface Diagnostic {
  readonly file: string;
  /** Counts from 1, as does the column. Both are 0 for a fault of the file as a whole. */
  readonly line: number;
  readonly column: number;
  readonly message: string;
  /** The source line with a caret under the fault, or '' for the file as a whole. */
  readonly excerpt: string;
}

/** Every fault that a run found. Its message shows them all, ready for a terminal. */
export class SpecError extends Error {
  override readonly name = 'SpecError';
  readonly diagnostics: readonly Diagnostic[];

  constructor(diagnostics: readonly Diagnostic[]) {
    super(diagnostics.map(formatDiagnostic).join('\n'));
    this.diagnostics = diagnostics;
  }
}

const MAX_DIAGNOSTICS = 200;
const EXCERPT_WIDTH = 120;

/** Collects faults, so that one run reports them all. */
export class Diagnostics {
  readonly #found = new Map<string, Diagnostic>();

  report(at: Location, message: string): void {
    if (this.#found.size >= MAX_DIAGNOSTICS) this.throwIfAny();
    const diagnostic = { ...position(at), message, excerpt: excerpt(at) };
    // A file that is included twice, or a macro that is used twice, would repeat its fault.
    this.#found.set(`${describe(at)} ${message}`, diagnostic);
  }

  reportFile(file: string, message: string): void {
    this.#found.set(`${file} ${message}`, { file, line: 0, column: 0, message, excerpt: '' });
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

/** A location as `file:line:column`. */
export function describe(at: Location): string {
  const { file, line, column } = position(at);
  return `${file}:${line}:${column}`;
}

/** The end of a message that offers the candidate nearest to a misspelt name, or ''. */
export function suggestion(name: string, candidates: Iterable<string>): string {
  const wanted = name.toLowerCase();
  let best = '';
  let bestDistance = Math.min(3, Math.max(1, Math.floor((name.length + 2) / 3))) + 1;
  for (const candidate of candidates) {
    if (Math.abs(candidate.length - name.length) >= bestDistance || candidate === name) continue;
    const edits = distance(wanted, candidate.toLowerCase());
    if (edits < bestDistance && edits < name.length) [best, bestDistance] = [candidate, edits];
  }
  return best && `; did you mean '${best}'?`;
}

function position({ source, offset }: Location): Pick<Diagnostic, 'file' | 'line' | 'column'> {
  let line = 1;
  for (let at = source.text.indexOf('\n'); at >= 0 && at < offset; line++) {
    at = source.text.indexOf('\n', at + 1);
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
  return `${line.replace(/(?!\t)\p{Cc}/gu, '?')}\n${indent}${carets}`;
}

function formatDiagnostic({ file, line, column, message, excerpt }: Diagnostic): string {
  if (line === 0) return `${file}: error: ${message}`;
  return `${file}:${line}:${column}: error: ${message}\n${excerpt.replace(/^/gm, '    ')}`;
}
