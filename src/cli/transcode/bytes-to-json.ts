import { messageOf } from '../../support/errors.js';
import { decodeAll, decodeStrict } from '../../xdr/index.js';
import { printJson } from '../../xdr/json/text.js';
import type { TranscodeFlags } from './command.js';
import type { LoadedType } from './load-type.js';
import { bytesOfBase64, bytesOfHex, textOf } from './pasted-text.js';

/** Decodes the input, and yields each value as JSON text. */
export function* bytesToJson(
  { codec, form }: LoadedType,
  input: Buffer,
  flags: TranscodeFlags,
): Generator<string> {
  const { strict, all } = flags;
  const bytes = bytesOf(input, flags);
  const textFor = (value: unknown): string =>
    `${escapeControls(printJson(form.toJson(value), all ? '' : '  '))}\n`;
  let number = 1;
  try {
    if (!all) {
      yield textFor(strict ? decodeStrict(codec, bytes) : codec.decode(bytes));
      return;
    }
    for (const value of decodeAll(codec, bytes, { strict })) {
      yield textFor(value);
      number++;
    }
  } catch (error) {
    const place = all ? `value ${number}: ` : '';
    throw new Error(place + messageOf(error) + hintFor(error, input, flags), { cause: error });
  }
}

function bytesOf(input: Buffer, { as, all = false }: TranscodeFlags): Buffer {
  if (as === 'raw') return input;
  return as === 'hex' ? bytesOfHex(textOf(input)) : bytesOfBase64(textOf(input), all);
}

function hintFor(error: unknown, input: Buffer, { as }: TranscodeFlags): string {
  if (input.length === 0) return '; standard input is empty';
  const start = textOf(input.subarray(0, 1024));
  if (as !== 'hex' && /^[\s0-9a-f]+$/i.test(start)) return '; if the input is hex, pass --as hex';
  if (as === 'raw' && /^[\s\w+/=-]+$/.test(start)) {
    return '; if the input is base64, pass --as base64';
  }
  const hasMore = messageOf(error).endsWith('follow the value');
  return hasMore ? '; if they are more values, pass --all' : '';
}

/** JSON escapes the controls below U+0020. These others can also control a terminal. */
function escapeControls(json: string): string {
  return json.replace(
    /[\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
