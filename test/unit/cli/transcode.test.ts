import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { bytesToJson } from '../../../src/cli/transcode/bytes-to-json.js';
import type { TranscodeFlags } from '../../../src/cli/transcode/command.js';
import { jsonToBytes } from '../../../src/cli/transcode/json-to-bytes.js';
import { loadType } from '../../../src/cli/transcode/load-type.js';
import type { Transcoder } from '../../../src/cli/transcode/run.js';
import { writeSpecs } from '../../support/compile.js';
import { tempFolder } from '../../support/files.js';
import { JSON_FIXTURE } from '../../support/json-forms.js';
import { CLI, start } from '../../support/processes.js';

/** Runs a command's work in this process, and gives its output followed by its error. */
function outputOf(transcoder: Transcoder, input: string | Buffer, given: Partial<TranscodeFlags>) {
  const flags = { type: 'blob', as: 'hex', ...given } as const;
  let output = '';
  try {
    const type = loadType([JSON_FIXTURE], flags);
    for (const piece of transcoder(type, Buffer.from(input), flags)) output += piece;
  } catch (error) {
    output += String(error);
  }
  return output;
}
const decode = (input: string | Buffer, flags = {}) => outputOf(bytesToJson, input, flags);
const encode = (input: string | Buffer, flags = {}) => outputOf(jsonToBytes, input, flags);
const utf16 = (text: string) => Buffer.from(`\ufeff${text}`, 'utf16le');

test.each([
  ['hex', '00000003fbefff00'],
  ['hex', '\ufeff 00 00 00 03\r\n\tFBef\u00a0FF00\n'],
  ['hex', utf16('00000003fbefff00\r\n')],
  ['base64', 'AAAAA/vv/wA=\n'],
  ['base64', 'AAAA A_vv\r\n_wA'],
  ['raw', Buffer.from('00000003fbefff00', 'hex')],
])('decode --as %s reads %j', (as, input) => {
  expect(decode(input, { as })).toBe('"fbefff"\n');
});

test.each([
  ['hex', '00000000\n00zz', "not hex: line 2, column 3 has 'z'"],
  ['hex', '0000\u200b0000', 'not hex: line 1, column 5 has U+200B'],
  ['hex', '000000000', 'the number of digits is odd (9)'],
  ['base64', 'AAAA*AA==', "not base64: line 1, column 5 has '*'"],
  ['base64', 'AAAAAA==\nAAAAAA==', "more follows the '='"],
  ['base64', 'AAAAAA=', "it ends in 1 '=', but needs 2"],
  ['base64', 'AAAAA', 'it ends in the middle of a byte'],
  ['base64', 'AAAAAB==', 'it ends in the middle of a byte'],
  ['raw', '00000000\n', 'pass --as hex'],
  ['raw', 'AAAAAA==\n', 'pass --as base64'],
  ['raw', '', 'standard input is empty'],
  [
    'hex',
    '00000000 00000000',
    'at byte 4: 4 bytes follow the value; if they are more values, pass --all',
  ],
])('decode --as %s refuses %j', (as, input, message) => {
  expect(decode(input, { as })).toContain(message);
});

test('--strict refuses padding that is not zero', () => {
  expect(decode('00000001 aa000100')).toBe('"aa"\n');
  for (const all of [false, true]) {
    expect(decode('00000001 aa000100', { strict: true, all })).toMatch(
      /blob at byte \d: .*padding/,
    );
  }
});

test('--all prints the good values before a bad one, and says which is bad', () => {
  expect(decode('00000000 00000005 00000006', { type: 'state', all: true })).toBe(
    '"QUEUED"\n"DONE"\nError: value 3: state at byte 8: 6 is not one of the declared values',
  );
  expect(encode('"QUEUED"\r\n\r\n"DONE"\r\n5\r\n', { type: 'state', all: true })).toMatch(
    /^0000000000000005\nError: line 4: state: expected one of the names/,
  );
});

test('--all reads base64 as one text or as one for each value, and may have no values', () => {
  const flags = { type: 'state', as: 'base64', all: true };
  expect(encode('"QUEUED"\n"DONE"', flags)).toBe('AAAAAAAAAAU=\n');
  expect(decode('AAAAAAAAAAU=', flags)).toBe('"QUEUED"\n"DONE"\n');
  expect(decode('AAAAAA==\nAAAABQ==\n', flags)).toBe('"QUEUED"\n"DONE"\n');
  expect(decode('\n', flags) + encode('\n', flags)).toBe('');
});

test('encode reads JSON as editors save it, and refuses bytes that are not text', () => {
  for (const input of ['\ufeff"é"\r\n', utf16('"é"'), utf16('"é"').swap16()]) {
    expect(encode(input, { type: 'text' })).toBe('00000002c3a90000\n');
  }
  expect(encode(Buffer.from('"é"', 'latin1'), { type: 'text' })).toContain('not valid UTF-8');
  expect(encode('""\n""\n')).toContain('pass --all');
  expect(encode('{\n}', { all: true })).toContain('each value must be on one line');
});

test('decode escapes whatever could control a terminal', () => {
  const bytes = encode(JSON.stringify('\x1b\x7f\x9b\u202e'), { type: 'text' });
  expect(decode(bytes, { type: 'text' })).toBe('"\\u001b\\u007f\\u009b\\u202e"\n');
});

test.each([
  ['kept', `${'0000000700000001'.repeat(20_000)}0000000700000000`],
  ['branch', '00000001'.repeat(511) + '00000000'.repeat(513)],
])('a deep value of %s comes back from its JSON', (type, bytes) => {
  expect(encode(decode(bytes, { type }), { type })).toBe(`${bytes}\n`);
});

test('--type suggests a near name, and says how to choose between two files', () => {
  const paths = writeSpecs({
    'a.x': 'typedef int size; const N = 1;',
    'b.x': 'typedef hyper size;',
  });
  const load = (type: string) => loadType(paths, { type, as: 'raw' });
  expect(() => load('Sizes')).toThrow("unknown type 'Sizes'; did you mean 'size'?");
  expect(() => load('N')).toThrow("'N' is a constant, not a type");
  expect(() => load('size')).toThrow('pass --type a.size or --type b.size');
  expect(load('b.size').codec.size(1n)).toBe(8);
});

test('an included type is one type, unless macros make it differ between files', () => {
  const paths = writeSpecs({
    'a.x': '#define N 4\n#include "common.x"',
    'b.x': '#define N 8\n#include "common.x"',
    'common.x': 'typedef int id; typedef opaque key[N]; struct entry { key k; };',
  }).slice(0, 2);
  const load = (type: string) => loadType(paths, { type, as: 'raw' });
  expect(load('id').codec.size(1)).toBe(4);
  expect(() => load('entry')).toThrow('pass --type a.entry or --type b.entry');
  expect(load('b.key').codec.size(new Uint8Array(8))).toBe(8);
});

test('the commands work from any folder with -D and -I, and exit with 1 on bad input', async () => {
  const cwd = tempFolder();
  mkdirSync(join(cwd, 'include'));
  writeFileSync(join(cwd, 'include/name.x'), 'typedef string name<MAX>;');
  writeFileSync(join(cwd, 'a.x'), '#include "name.x"\nstruct user { int id; name name; };');
  const run = (command: string, input: string, max = ['-DMAX=2']) => {
    const args = [CLI, command, 'a.x', '--type', 'user', '-I', 'include', ...max];
    const { child, exited } = start(process.execPath, args, { cwd });
    child.stdin.on('error', () => undefined).end(input);
    return exited;
  };
  const bytes = '\0\0\0\x07\0\0\0\x02hi\0\0';
  const json = '{\n  "id": 7,\n  "name": "hi"\n}\n';
  expect(await run('decode', bytes)).toEqual({ status: 0, stdout: json, stderr: '' });
  expect(await run('encode', json)).toEqual({ status: 0, stdout: bytes, stderr: '' });
  expect(await run('decode', bytes, ['-DMAX=1'])).toEqual({
    status: 1,
    stdout: '',
    stderr: 'nfskit: user.name at byte 4: the length 2 is more than the bound of 1\n',
  });
  expect(await run('encode', json, [])).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("name.x:1:21: error: unknown constant 'MAX'"),
  });
});
