import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';

/** The text of one file, with line ends as `\n`. */
export interface Source {
  /** The path as the user gave it, which is how messages show it. */
  readonly path: string;
  readonly text: string;
}

/** A range of characters in a source file. */
export interface Location {
  readonly source: Source;
  readonly offset: number;
  readonly length: number;
}

/** Reads source files and caches them, so that one path always gives the same `Source`. */
export class SourceFiles {
  readonly #sources = new Map<string, Source | Error>();

  /**
   * @param beforeRead Called before the first read of each path, whether the file exists or not.
   */
  constructor(private readonly beforeRead?: (path: string) => void) {}

  read(path: string): Source | Error {
    const key = resolve(path);
    if (!this.#sources.has(key)) this.beforeRead?.(key);
    const source = this.#sources.get(key) ?? readSource(path);
    this.#sources.set(key, source);
    return source;
  }
}

const READ_FAILURES: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder; name the .x files in it',
  EACCES: 'permission denied',
};

function readSource(path: string): Source | Error {
  try {
    return { path, text: decodeSource(readFileSync(path)) };
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    return new Error(READ_FAILURES[code] ?? message);
  }
}

/** Decodes a file as editors save it: UTF-8, UTF-16 or Latin-1, with any line ends. */
export function decodeSource(bytes: Uint8Array): string {
  const text = decodeCharacters(bytes).replace(/\r{1,2}\n|\r/g, '\n');
  // DOS editors end a file with Ctrl-Z.
  return text.endsWith('\x1a') ? text.slice(0, -1) : text;
}

function decodeCharacters(bytes: Uint8Array): string {
  const [first, second] = bytes;
  // A spec starts with an ASCII character, so a zero byte reveals UTF-16 that has no byte order
  // mark.
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) {
    return new TextDecoder('utf-16le').decode(bytes);
  }
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) {
    return new TextDecoder('utf-16be').decode(bytes);
  }
  const utf8 = new TextDecoder().decode(bytes);
  if (!utf8.includes('\ufffd') || (first === 0xef && second === 0xbb)) return utf8;
  // The file is not valid UTF-8. Bytes outside ASCII belong in comments, so the codecs stay the
  // same even if Latin-1 is the wrong guess.
  return Buffer.from(bytes).toString('latin1');
}
