import { monotonicMs } from '../support/clock.js';

const REDRAW_MS = 100;

/**
 * A progress line that is redrawn in place. It shows nothing unless standard error is a terminal.
 */
export class ProgressLine {
  #drawnAt = 0;

  show(text: () => string): void {
    if (!process.stderr.isTTY || monotonicMs() - this.#drawnAt < REDRAW_MS) return;
    this.#drawnAt = monotonicMs();
    process.stderr.write(`\r\x1b[K${text().slice(0, (process.stderr.columns || 80) - 1)}`);
  }

  clear(): void {
    if (this.#drawnAt > 0) process.stderr.write('\r\x1b[K');
  }
}

export function showBytes(bytes: number): string {
  const power = Math.min(4, Math.floor(Math.log2(Math.max(1, bytes)) / 10));
  return power === 0
    ? `${bytes} B`
    : `${(bytes / 1024 ** power).toFixed(1)} ${' KMGT'.charAt(power)}iB`;
}
