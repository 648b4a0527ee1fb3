// XDR strings are bytes. They are read as UTF-8, and each byte that is not valid UTF-8 becomes one
// lone surrogate, so that every byte string has its own JavaScript string.

const ESCAPE_BASE = 0xdc00;
const LONE_SURROGATE = /[\ud800-\udfff]/u;
/** How many code points go to `String.fromCodePoint` at once, as arguments on the stack. */
const CODE_POINTS_AT_ONCE = 4096;

/** These classes are missing in some places, such as Jest's jsdom. Slower loops stand in there. */
interface TextClasses {
  readonly TextDecoder?: new (label: string, options: { ignoreBOM: boolean }) => Decoder;
  readonly TextEncoder?: new () => Encoder;
}

interface Decoder {
  decode(bytes: Uint8Array): string;
}

interface Encoder {
  encode(text: string): Uint8Array;
}

const decoder = /* @__PURE__ */ newDecoder();
const encoder = /* @__PURE__ */ newEncoder();

function newDecoder(): Decoder | undefined {
  const { TextDecoder } = globalThis as TextClasses;
  // Without ignoreBOM the decoder drops a leading U+FEFF, which would merge two names.
  return TextDecoder && new TextDecoder('utf-8', { ignoreBOM: true });
}

function newEncoder(): Encoder | undefined {
  const { TextEncoder } = globalThis as TextClasses;
  return TextEncoder && new TextEncoder();
}

/** Reads bytes as UTF-8 without loss: an invalid byte becomes one of U+DC80 to U+DCFF. */
export function decodeText(bytes: Uint8Array): string {
  const text = decoder?.decode(bytes);
  return text === undefined || text.includes('\ufffd') ? decodeWithEscapes(bytes) : text;
}

/**
 * Encodes text as UTF-8, restoring the invalid bytes that {@link decodeText} escaped.
 * @throws RangeError for a lone surrogate that stands for no byte.
 */
export function encodeText(text: string): Uint8Array {
  return encoder && !LONE_SURROGATE.test(text) ? encoder.encode(text) : encodeWithEscapes(text);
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

function encodeWithEscapes(text: string): Uint8Array {
  const bytes = new Uint8Array(textLength(text));
  let at = 0;
  for (const character of text) {
    const code = character.codePointAt(0) ?? 0;
    const length = textLength(character);
    if (length === 1) bytes[at] = code < 0x80 ? code : escapedByte(code);
    else storeSequence(bytes, at, length, code);
    at += length;
  }
  return bytes;
}

/** The lead byte starts with `length` ones, and each other byte holds six bits (RFC 3629 §3). */
function storeSequence(bytes: Uint8Array, at: number, length: number, code: number): void {
  let bits = code;
  for (let index = length - 1; index > 0; index--) {
    bytes[at + index] = 0x80 | (bits & 0x3f);
    bits >>= 6;
  }
  bytes[at] = ((0xff00 >> length) & 0xff) | bits;
}

function decodeWithEscapes(bytes: Uint8Array): string {
  let text = '';
  let at = 0;
  while (at < bytes.length) {
    const codes: number[] = [];
    while (at < bytes.length && codes.length < CODE_POINTS_AT_ONCE) {
      const length = validSequenceLength(bytes, at);
      codes.push(length === 0 ? ESCAPE_BASE + (bytes[at] ?? 0) : loadSequence(bytes, at, length));
      at += Math.max(length, 1);
    }
    text += String.fromCodePoint(...codes);
  }
  return text;
}

function loadSequence(bytes: Uint8Array, at: number, length: number): number {
  let code = (bytes[at] ?? 0) & (0xff >> length);
  for (let index = 1; index < length; index++) {
    code = (code << 6) | ((bytes[at + index] ?? 0) & 0x3f);
  }
  return code;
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
