import { messageOf } from '../../support/errors.js';
import type { TranscodeFlags } from './command.js';
import type { LoadedType } from './load-type.js';
import { textOf } from './pasted-text.js';

/** Encodes the JSON of the input, and yields the bytes in the format that `--as` names. */
export function* jsonToBytes(
  type: LoadedType,
  input: Buffer,
  { as, all }: TranscodeFlags,
): Generator<string | Uint8Array> {
  const text = textOf(input);
  const values: Uint8Array[] = [];
  // The values are joined before they are spelled out, since base64 may be padded only at its end.
  const output = (): string | Uint8Array => {
    const bytes = Buffer.concat(values);
    return as === 'raw' ? bytes : `${bytes.toString(as)}\n`;
  };
  try {
    if (all) for (const bytes of encodeLines(type, text)) values.push(bytes);
    else values.push(encodeOnly(type, text));
  } finally {
    // The good values before a bad one are still printed.
    if (values.length > 0) yield output();
  }
}

function encodeOnly(type: LoadedType, text: string): Uint8Array {
  if (text.trim() === '') throw new Error('standard input is empty; it must hold one JSON value');
  try {
    return encode(type, text);
  } catch (error) {
    const [first = '', second] = text.trim().split('\n', 2);
    if (second === undefined || !isJson(first)) throw error;
    throw new Error(`${messageOf(error)}; for one value on each line, pass --all`, {
      cause: error,
    });
  }
}

function* encodeLines(type: LoadedType, text: string): Generator<Uint8Array> {
  for (const [index, line] of text.split(/\r*\n|\r/).entries()) {
    if (line.trim() === '') continue;
    try {
      yield encode(type, line);
    } catch (error) {
      const hint = /[{[,]\s*$/.test(line) ? '; with --all, each value must be on one line' : '';
      throw new Error(`line ${index + 1}: ${messageOf(error)}${hint}`, { cause: error });
    }
  }
}

function encode({ codec, form }: LoadedType, text: string): Uint8Array {
  if (/\p{Cs}/u.test(text)) throw new Error('the JSON is not valid UTF-8');
  return codec.encode(form.parse(text));
}

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}
