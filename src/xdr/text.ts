// XDR strings are bytes. They are read as UTF-8, and each byte that is not valid UTF-8 becomes one
// lone surrogate, so that every byte string has its own JavaScript string.

const ESCAPE_BASE = 0xdc00;
const LONE_SURROGATE = /([\ud800-\udfff])/u;

// Without ignoreBOM the decoder drops a leading U+FEFF, which would merge two names.
const decoder = /* @__PURE__ */ new TextDecoder('utf-8', { ignoreBOM: true });
const encoder = /* @__PURE__ */ new TextEncoder();

/** Reads bytes as UTF-8 without loss: an invalid byte becomes one of U+DC80 to U+DCFF. */
export function decodeText(bytes: Uint8Array): string {
  const text = decoder.decode(bytes);
  return text.includes('\ufffd') ? decodeWithEscapes(bytes) : text;
}

/**
 * Encodes text as UTF-8, restoring the invalid bytes that {@link decodeText} escaped.
 * @throws RangeError for a lone surrogate that stands for no byte.
 */
export function encodeText(text: string): Uint8Array {
  if (!LONE_SURROGATE.test(text)) return encoder.encode(text);
  const bytes = new Uint8Array(textLength(text));
  let at = 0;
  text.split(LONE_SURROGATE).forEach((piece, index) => {
    // The pattern has a capturing group, so every second piece is a lone surrogate.
    if (index % 2 === 0) {
      at += encoder.encodeInto(piece, bytes.subarray(at)).written;
    } else {
      bytes[at] = escapedByte(piece.charCodeAt(0));
      at++;
    }
  });
  return bytes;
}

/** Returns how many bytes {@link encodeText} produces for the text. */
export function textLength(text: string): number {
  let length = text.length;
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    if (code < 0x80) continue;
    if (code < 0x800) length += 1;
    else if (code < 0xd800 || code > 0xdfff) length += 2;
    else if ((text.codePointAt(index) ?? 0) > 0xffff) {
      length += 2;
      index++;
    }
  }
  return length;
}

function escapedByte(surrogate: number): number {
  const byte = surrogate - ESCAPE_BASE;
  if (byte >= 0x80 && byte <= 0xff) return byte;
  throw new RangeError(`the lone surrogate U+${surrogate.toString(16).toUpperCase()} is not text`);
}

function decodeWithEscapes(bytes: Uint8Array): string {
  let text = '';
  let runStart = 0;
  for (let at = 0; at < bytes.length;) {
    const length = validSequenceLength(bytes, at);
    at += length;
    if (length > 0) continue;
    if (at > runStart) text += decoder.decode(bytes.subarray(runStart, at));
    text += String.fromCharCode(ESCAPE_BASE + (bytes[at] ?? 0));
    at++;
    runStart = at;
  }
  return text + decoder.decode(bytes.subarray(runStart));
}

/** The length of the UTF-8 sequence that starts here, or 0 if it is ill-formed (RFC 3629 §4). */
function validSequenceLength(bytes: Uint8Array, at: number): number {
  const lead = bytes[at] ?? 0;
  if (lead < 0x80) return 1;
  if (lead < 0xc2 || lead > 0xf4) return 0;
  if (!isValidSecondByte(lead, bytes[at + 1] ?? 0)) return 0;
  if (lead < 0xe0) return 2;
  const length = lead < 0xf0 ? 3 : 4;
  for (let index = 2; index < length; index++) {
    if (((bytes[at + index] ?? 0) & 0xc0) !== 0x80) return 0;
  }
  return length;
}

/** The narrower ranges rule out overlong forms, surrogates, and code points past U+10FFFF. */
function isValidSecondByte(lead: number, second: number): boolean {
  if (lead === 0xe0) return second >= 0xa0 && second <= 0xbf;
  if (lead === 0xed) return second >= 0x80 && second <= 0x9f;
  if (lead === 0xf0) return second >= 0x90 && second <= 0xbf;
  if (lead === 0xf4) return second >= 0x80 && second <= 0x8f;
  return second >= 0x80 && second <= 0xbf;
}
