import { inspect } from 'node:util';
import { monotonicMs } from './clock.js';
import { printable } from './printable.js';

const PERIOD_MS = 60_000;
const MOST_ERRORS_IN_PERIOD = 10;
const MOST_LINES = 40;
const LONGEST_LINE = 500;

/**
 * Prints errors with their stacks to standard error. A client may be able to cause an error at will,
 * and with text of its choice. So the output is bounded and escaped.
 */
export class ErrorOutput {
  readonly #printed = new Set<string>();
  #periodEndMs = 0;

  /** @param remedy Says how to see the errors that are left out. */
  constructor(private readonly remedy: string) {}

  /** @param subject What failed. An error is printed once a minute at most for each subject. */
  print(subject: string, heading: string, error: unknown): void {
    const now = monotonicMs();
    if (now >= this.#periodEndMs) {
      this.#periodEndMs = now + PERIOD_MS;
      this.#printed.clear();
    }
    if (this.#printed.size >= MOST_ERRORS_IN_PERIOD) return;
    const lines = linesOf(error);
    const key = `${subject} ${lines[0]}`;
    if (this.#printed.has(key)) return;
    this.#printed.add(key);
    console.error([`nfskit: ${printable(heading)}:`, ...lines].join('\n'));
    if (this.#printed.size === MOST_ERRORS_IN_PERIOD)
      console.error(`nfskit: no more errors are printed for up to a minute; ${this.remedy}`);
  }
}

/** Each line is indented, so that an error's text cannot pass for a line of the program's own. */
function linesOf(error: unknown): string[] {
  return inspect(error)
    .split('\n', MOST_LINES)
    .map((line) => (line.length > LONGEST_LINE ? `${line.slice(0, LONGEST_LINE)}...` : line))
    .map((line) => `  ${printable(line)}`);
}
