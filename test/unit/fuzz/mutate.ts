import * as fc from 'fast-check';

const EDGE_WORDS = [0, 1, 2, 3, 4, 0xff, 0x10000, 0x7fffffff, 0x80000000, 0xfffffffc, 0xffffffff];

const edit = fc.record({ kind: fc.nat(5), at: fc.noBias(fc.nat()), other: fc.noBias(fc.nat()) });
export const edits = fc.array(edit, { minLength: 1, maxLength: 4 });
export type Edits = { kind: number; at: number; other: number }[];

/** Flips, overwrites, cuts and repeats parts of a message. */
export function mutateBytes(original: Uint8Array, steps: Edits) {
  let bytes = Buffer.from(original);
  for (const { kind, at, other } of steps) {
    if (bytes.length < 4) break;
    const [byte, word] = [at % bytes.length, 4 * (at % (bytes.length >> 2))];
    if (kind === 0) bytes[byte]! ^= 1 << (other % 8);
    else if (kind <= 2)
      bytes.writeUInt32BE(kind === 1 ? EDGE_WORDS[other % EDGE_WORDS.length]! : other, word);
    else if (kind === 3) bytes = bytes.subarray(0, byte);
    else if (kind === 4) bytes = Buffer.concat([bytes.subarray(0, word), bytes.subarray(word + 4)]);
    else
      bytes = Buffer.concat([
        bytes.subarray(0, word),
        ...Array(1 + (other % 700)).fill(bytes.subarray(word, word + 8)),
        bytes.subarray(word),
      ]);
  }
  return bytes;
}

const ODD_TOKENS = [
  ...'{ } ( ) < > [ ] * ; : , = - ~ ? / % << # " \\ /* */ // 0 -1 08 0x 4294967295 4294967296 0xffffffffffffffff "s" TRUE'.split(
    ' ',
  ),
  ...'struct union enum typedef const void opaque string switch case default unsigned hyper bool program version namespace'.split(
    ' ',
  ),
  ...[
    '\n#if ',
    '\n#else\n',
    '\n#endif\n',
    '\n#define ',
    '\n#include ',
    '\n%#define ',
    '\n%',
    '\0',
    '\u2028',
    '\ud800',
    '__proto__',
    'constructor',
    'netobj',
    'defined',
  ],
];

/** Drops, swaps, replaces and repeats the words of a spec. */
export function mutateSpec(spec: string, steps: Edits) {
  const words = spec.match(/\s*(\w+|\S)/g) ?? [];
  for (const { kind, at, other } of steps) {
    const [here, there] = [at % words.length, other % words.length];
    const isName = (word = '') => /^\s*[A-Za-z_]/.test(word);
    const odd = ` ${ODD_TOKENS[other % ODD_TOKENS.length]} `;
    if (kind === 0) words.splice(here, 1);
    else if (kind === 1) words.splice(here, other % 2, odd);
    else if (kind === 2)
      words.splice(
        here,
        0,
        ...Array(1 + (other % 90)).fill(words.slice(here, here + 1 + (other % 7)).join('')),
      );
    else if (kind === 3) words.splice(here, 0, ...words.slice(there, there + 12));
    // One name for another keeps the syntax whole, and so reaches the checker and the emitter.
    else if (isName(words[here]) === isName(words[there])) words[here] = ` ${words[there]?.trim()}`;
  }
  return words.join('');
}

const ODD_JSON = String.raw`null true false 0 -0 -1 1.5 1e39 1e999 2147483648 4294967296
  9007199254740993 "" "0" "-0" "007" "NaN" "-Infinity" "9223372036854775808" "18446744073709551616"
  "default" "raw" "value" "hex" "__proto__" "constructor" "toString" "abc" "ABCD" "zz" "é" "\ud800"
  "\udcff" "\u0000" [] [[]] [null] {} {"hex":"ff"} {"hex":"c3a9"} {"hex":1} {"value":null}
  {"__proto__":{}} { } [ ] , : " \ `
  .trim()
  .split(/\s+/);

/** Replaces, drops and repeats the tokens of JSON text. Most edits leave the syntax whole. */
export function mutateJson(text: string, steps: Edits) {
  const tokens: string[] = text.match(/"(\\.|[^"\\])*"|[\w.+-]+|./gs) ?? [];
  for (const { kind, at, other } of steps) {
    const scalars = [...tokens.keys()].filter((index) => !'{}[],:'.includes(tokens[index]!));
    const values = scalars.filter((index) => tokens[index + 1] !== ':');
    const odd = ODD_JSON[other % ODD_JSON.length]!;
    const value = values[at % values.length] ?? 0;
    const here = at % tokens.length;
    if (kind <= 1) tokens[value] = odd;
    else if (kind === 2) tokens[scalars[at % scalars.length] ?? 0] = odd;
    else if (kind === 3) tokens[value] = tokens[values[other % values.length] ?? 0] ?? odd;
    // Four tokens are as long as a simple member of an object, or as two items of an array.
    else if (kind === 4) tokens.splice(here, 4);
    else
      tokens.splice(
        here,
        0,
        ...Array(other % 700).fill(tokens.slice(here, here + 1 + (other % 4)).join('')),
      );
  }
  return tokens.join('');
}
