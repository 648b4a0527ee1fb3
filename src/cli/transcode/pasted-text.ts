// Reads text that a person pasted or an editor saved. `Buffer.from` alone would skip or stop at a
// character that it does not know, and so give the wrong bytes without a word.
import { decodeText } from '../../xdr/index.js';

/**
 * Reads UTF-8, or the UTF-16 with a byte order mark that Windows PowerShell writes. Whatever is not
 * valid becomes a lone surrogate, for the caller to refuse.
 */
export function textOf(input: Buffer): string {
  const mark = input.length % 2 === 0 ? input.toString('hex', 0, 2) : '';
  if (mark === 'fffe') return input.toString('utf16le', 2);
  if (mark === 'feff') return Buffer.from(input).swap16().toString('utf16le', 2);
  return decodeText(input).replace(/^\ufeff/, '');
}

export function bytesOfHex(text: string): Buffer {
  refuseStray(text, /[^\s0-9a-fA-F]/u, 'hex');
  const digits = text.replace(/\s/g, '');
  if (digits.length % 2 === 0) return Buffer.from(digits, 'hex');
  throw new Error(`the input is not hex: the number of digits is odd (${digits.length})`);
}

/** @param mayBeSeveral Whether more base64 may follow the padding, after white space. */
export function bytesOfBase64(text: string, mayBeSeveral: boolean): Buffer {
  refuseStray(text, /[^\s\w+/=-]/u, 'base64');
  const pieces = mayBeSeveral ? text.split(/(?<==)\s+(?=[^\s=])/) : [text];
  return Buffer.concat(pieces.map((piece) => bytesOfOneBase64(piece.replace(/\s/g, ''))));
}

function bytesOfOneBase64(text: string): Buffer {
  const [digits = ''] = text.split('=', 1);
  const padding = text.slice(digits.length);
  if (/[^=]/.test(padding)) {
    throw new Error(
      "the input is not base64: more follows the '=' that ends it; for several values, put each on its own line and pass --all",
    );
  }
  // Encoding again reveals a last digit whose bits belong to no byte (RFC 4648 §3.5).
  const bytes = Buffer.from(digits, 'base64');
  if (bytes.toString('base64url') !== digits.replaceAll('+', '-').replaceAll('/', '_')) {
    throw new Error(
      'the input is not base64: it ends in the middle of a byte, so it may be cut short',
    );
  }
  const needed = -digits.length & 3;
  if (padding.length === 0 || padding.length === needed) return bytes;
  throw new Error(`the input is not base64: it ends in ${padding.length} '=', but needs ${needed}`);
}

function refuseStray(text: string, stray: RegExp, format: string): void {
  const found = stray.exec(text);
  if (!found) return;
  const linesBefore = text.slice(0, found.index).split('\n');
  const place = `line ${linesBefore.length}, column ${(linesBefore.at(-1)?.length ?? 0) + 1}`;
  // The character may be invisible, so anything outside ASCII is given by its number.
  const code = (found[0].codePointAt(0) ?? 0).toString(16).toUpperCase().padStart(4, '0');
  const shown = /[!-~]/.test(found[0]) ? `'${found[0]}'` : `U+${code}`;
  throw new Error(`the input is not ${format}: ${place} has ${shown}`);
}
