import { inspect } from 'node:util';
import { monotonicMs } from '../../support/clock.js';
import { printable } from '../../support/printable.js';
import type { Call } from '../../xdr/index.js';

const PERIOD_MS = 60_000;
const MOST_ERRORS_IN_PERIOD = 10;
const MOST_LINES = 40;
const LONGEST_LINE = 500;

/**
 * Makes the default `onError` hook, which prints to standard error. A client may be able to make a
 * handler throw at will, and with text of its choice. So the output is bounded and escaped.
 */
export function errorPrinter(): (error: unknown, call: Call) => void {
  const printed = new Set<string>();
  let periodEndMs = 0;
  return (error, { procedure, peer }) => {
    const now = monotonicMs();
    if (now >= periodEndMs) {
      periodEndMs = now + PERIOD_MS;
      printed.clear();
    }
    if (printed.size >= MOST_ERRORS_IN_PERIOD) return;
    const lines = linesOf(error);
    const key = `${procedure.name} ${lines[0]}`;
    if (printed.has(key)) return;
    printed.add(key);
    const caller = peer.transport === 'local' ? 'a local caller' : peer.address;
    console.error([`nfskit: ${procedure.name} failed for ${caller}:`, ...lines].join('\n'));
    if (printed.size === MOST_ERRORS_IN_PERIOD)
      console.error('nfskit: no more errors are printed for up to a minute; onError gets them all');
  };
}

/** Each line is indented, so that an error's text cannot pass for a line of the program's own. */
function linesOf(error: unknown): string[] {
  return inspect(error)
    .split('\n', MOST_LINES)
    .map((line) => (line.length > LONGEST_LINE ? `${line.slice(0, LONGEST_LINE)}...` : line))
    .map((line) => `  ${printable(line)}`);
}
