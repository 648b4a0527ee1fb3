// An append-only file of JSON entries, one on each line after its checksum.
import { createHash } from 'node:crypto';
import { coalesce } from '../../../support/coalesce.js';
import { disk, type DiskFile } from './disk.js';
import { readWholeFile } from './folder.js';

const NEWLINE = 0x0a;
const CHECKSUM_DIGITS = 8;
/** The journal is rewritten when it has this many more lines than twice its last rewrite. */
const SPARE_LINES = 1000;
const LINES_PER_WRITE = 1000;

/**
 * Reads the entries. A crash may have torn the last lines, which were never acknowledged.
 * @throws Error if a bad line has a good one after it, since the state can then not be known.
 */
export function* readJournal(path: string): Generator {
  const bytes = readWholeFile(path);
  let firstBadLine: number | undefined;
  for (let start = 0, line = 1; ; line++) {
    const end = bytes.indexOf(NEWLINE, start);
    if (end < 0) return;
    const json = bytes.toString('utf8', start + CHECKSUM_DIGITS + 1, end);
    if (bytes.toString('latin1', start, start + CHECKSUM_DIGITS) !== checksumOf(json))
      firstBadLine ??= line;
    else if (firstBadLine === undefined) yield JSON.parse(json);
    else throw new Error(`line ${firstBadLine} of its journal is damaged; nothing was changed`);
    start = end + 1;
  }
}

export class Journal<Entry> {
  #file: DiskFile | undefined;
  #bytes = 0;
  #lines = 0;
  #linesAtRewrite = 0;
  #hasUnsyncedLines = false;
  /** True while the file may lack a change that the state has. */
  #isBehind = true;
  #isClosed = false;

  /** Makes every entry so far durable. Concurrent callers share one fsync. */
  readonly sync = coalesce(async () => {
    if (this.#isBehind) this.#rewrite();
    if (!this.#hasUnsyncedLines) return;
    this.#hasUnsyncedLines = false;
    await this.#file?.sync().catch((error: unknown) => {
      // After a failed fsync, the kernel may have dropped the lines.
      this.#isBehind = true;
      throw error;
    });
  });

  /** @param state Gives the fewest entries that lead to the current state. */
  constructor(
    private readonly path: string,
    private readonly state: () => Iterable<Entry>,
  ) {
    this.#rewrite();
  }

  /** Adds an entry that the state does not show yet. It then outlasts the end of this process. */
  append(entry: Entry): void {
    if (this.#isBehind || this.#lines > 2 * this.#linesAtRewrite + SPARE_LINES) this.#rewrite();
    // After a failure, the next line overwrites whatever part of this one was written.
    const line = Buffer.from(lineOf(entry));
    this.#file?.write(line, this.#bytes);
    this.#bytes += line.length;
    this.#lines++;
    this.#hasUnsyncedLines = true;
  }

  /** Works like `append`, for something that has happened anyway. It never fails. */
  appendFact(entry: Entry): void {
    try {
      this.append(entry);
    } catch {
      this.#isBehind = true;
    }
  }

  close(): void {
    this.#isClosed = true;
    this.#isBehind = true;
    this.#file?.close();
    this.#file = undefined;
  }

  #rewrite(): void {
    if (this.#isClosed) throw new Error(`${this.path} is closed`);
    this.#isBehind = true;
    this.#bytes = 0;
    this.#lines = 0;
    disk.replace(this.path, this.#pieces());
    this.#file?.close();
    this.#file = undefined;
    this.#file = disk.open(this.path);
    this.#linesAtRewrite = this.#lines;
    this.#hasUnsyncedLines = false;
    this.#isBehind = false;
  }

  *#pieces(): Generator<Uint8Array> {
    let text = '';
    const take = (): Uint8Array => {
      const piece = Buffer.from(text);
      this.#bytes += piece.length;
      text = '';
      return piece;
    };
    for (const entry of this.state()) {
      text += lineOf(entry);
      this.#lines++;
      if (this.#lines % LINES_PER_WRITE === 0) yield take();
    }
    yield take();
  }
}

function lineOf(entry: unknown): string {
  const json = JSON.stringify(entry);
  return `${checksumOf(json)} ${json}\n`;
}

function checksumOf(json: string): string {
  return createHash('sha256').update(json).digest('hex').slice(0, CHECKSUM_DIGITS);
}
