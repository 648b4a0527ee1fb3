import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { JsonFormError } from 'nfskit/xdr';
import { beforeAll, expect, test } from 'vitest';
import { ROOT } from '../../support/files.js';
import { compileJsonForms, JSON_FIXTURE } from '../../support/json-forms.js';

const forms: Record<string, any> = {};
const codecs: Record<string, any> = {};

beforeAll(async () => {
  mkdirSync(join(ROOT, 'test/.scratch'), { recursive: true });
  const out = mkdtempSync(join(ROOT, 'test/.scratch/json-'));
  for (const { name, form, codec } of await compileJsonForms([JSON_FIXTURE], out)) {
    forms[name] = form;
    codecs[name] = codec;
  }
  rmSync(out, { recursive: true });
});

const JOB = {
  id: 1,
  state: 5,
  cost: -(2n ** 63n),
  ratio: 0.5,
  digest: Uint8Array.of(0xab, 0x01),
  files: [{ name: 'é', size: 2n ** 64n - 1n }],
  urgent: null,
};
const JOB_JSON = {
  id: 1,
  state: 'DONE',
  cost: '-9223372036854775808',
  ratio: 0.5,
  digest: 'ab01',
  files: [{ name: 'é', size: '18446744073709551615' }],
  urgent: null,
};

function errorOf(work: () => unknown) {
  try {
    work();
  } catch (error) {
    expect(error).toBeInstanceOf(JsonFormError);
    return error as JsonFormError;
  }
  return expect.unreachable('the input was accepted');
}

test.each<[string, unknown, string]>([
  ['job', JOB, JSON.stringify(JOB_JSON)],
  ['real', -0, '"-0"'],
  ['real', NaN, '"NaN"'],
  ['real', 5e-324, '5e-324'],
  ['single', Infinity, '"Infinity"'],
  ['single', -Infinity, '"-Infinity"'],
  ['single', Math.fround(0.1), '0.10000000149011612'],
  ['text', 'a\udcff', '{"hex":"61ff"}'],
  ['text', '\ufeff\ufffd\0😀', '"\ufeff\ufffd\\u0000😀"'],
  ['twice', null, 'null'],
  ['twice', { value: null }, '{"value":null}'],
  ['state', 8, '"__proto__"'],
  ['links', [{}, {}], '[{},{}]'],
  ['kept', { v: 1, next: { v: 2, next: null } }, '{"v":1,"next":{"v":2,"next":null}}'],
  ['by_int', { k: 2, small: 3 }, '{"k":2,"small":3}'],
  ['by_int', { k: 'default', raw: 9, other: '' }, '{"k":"default","raw":9,"other":""}'],
  ['by_bool', { ok: true, v: 1 }, '{"ok":true,"v":1}'],
  ['kept_proto', { v: 1, ['__proto__']: null }, '{"v":1,"__proto__":null}'],
])('%s: %o is %s', (type, value, text) => {
  expect(forms[type].stringify(value)).toBe(text);
  expect(forms[type].parse(text)).toStrictEqual(value);
});

test.each<[string, string, string]>([
  ['state', '"FINISHED"', '"DONE"'],
  ['blob', '"AbCd"', '"abcd"'],
  ['file', '\ufeff{"size":7,\r\n"name":{"hex":"c3a9"}}', '{"name":"é","size":"7"}'],
  ['real', '-0', '"-0"'],
])('%s also accepts %s', (type, text, usual) => {
  expect(forms[type].stringify(forms[type].parse(text))).toBe(usual);
});

test('values with the same bytes have the same JSON', () => {
  expect(forms['text'].toJson('\udcc3\udca9')).toBe('é');
  expect(forms['single'].toJson(1e39)).toBe('Infinity');
});

const withFile = (file: object) => ({
  files: [JOB_JSON.files[0], { name: '', size: '0', ...file }],
});

test.each<[object, string]>([
  [{ extra: 1 }, 'job: unknown key "extra"; the keys here are id, state,'],
  [{ urgent: undefined }, 'job.urgent: the key is missing'],
  [{ urgent: 1 }, 'job.urgent: expected true or false, got 1'],
  [{ id: 2 ** 31 }, 'job.id: expected an integer from -2147483648 to 2147483647, got 2147483648'],
  [{ id: 1.5 }, 'job.id: expected an integer'],
  [{ id: '1' }, 'job.id: expected an integer'],
  [{ state: 5 }, 'job.state: expected one of the names QUEUED, DONE,'],
  [{ state: 'toString' }, 'job.state: expected one of the names'],
  [{ cost: 2 ** 53 }, 'job.cost: a number this large may have lost digits'],
  ...['', ' 1', '0x10', '010', '1e3', '9223372036854775808'].map((cost): [object, string] => [
    { cost },
    'job.cost: expected an integer from',
  ]),
  [{ ratio: 1e39 }, 'job.ratio: the number is too large for a float'],
  [{ ratio: '1' }, 'job.ratio: expected a number, "NaN",'],
  [{ digest: 'abc' }, 'job.digest: the number of hex digits is odd (3)'],
  [{ digest: 'ab-1' }, 'job.digest: character 3, "-", is not a hex digit'],
  [{ digest: 'ab' }, 'job.digest: the length is 1, but must be 2'],
  [{ files: {} }, 'job.files: expected an array, got an object'],
  [{ files: [null] }, 'job.files[0]: expected an object, got null'],
  [{ files: [1, 2, 3] }, 'job.files: the length 3 is more than the bound of 2'],
  [withFile({ size: '-1' }), 'job.files[1].size: expected an integer from 0 to'],
  [withFile({ name: 'ééééé' }), 'job.files[1].name: the length 10 is more than the bound of 8'],
  [withFile({ name: '\udcff' }), 'job.files[1].name: the lone surrogate "\\udcff" is not text'],
  [withFile({ name: { hex: '', more: 1 } }), 'job.files[1].name: expected a string, or'],
])('a job with %o is refused with its path', (change, message) => {
  const error = errorOf(() => forms['job'].parse(JSON.stringify({ ...JOB_JSON, ...change })));
  expect(error.message).toContain(message);
  expect(error.path).toBe(message.split(':')[0]);
});

test.each([
  ['by_int', '{"k":9,"other":""}', 'by_int.k: 9 selects the default arm'],
  ['by_int', '{"k":"default","raw":1,"other":""}', 'by_int.raw: 1 has an arm of its own'],
  ['by_int', '{"k":"default","other":""}', 'by_int.raw: the key is missing'],
  ['by_int', '{"k":1,"raw":1,"small":1}', 'by_int: unknown key "raw"'],
  ['by_state', '{"s":"QUEUED","cost":"1"}', 'by_state: unknown key "cost"'],
  ['by_state', '{"s":"constructor"}', 'by_state.s: the union has no arm for "constructor"'],
  ['by_bool', '{"ok":false}', 'by_bool.ok: the union has no arm for false'],
  ['twice', '5', 'twice: expected an object, got 5'],
  ['kept', '{"v":1,"next":{"v":2}}', 'kept.next.next: the key is missing'],
  ['odd_keys', '{}', 'odd_keys.__proto__: the key is missing'],
  ['real', '1e999', 'real: the number is too large for a double'],
  ['file', '{"name":', 'file: the text is not JSON'],
  ['job', '{"files":["\\":",{"name":1,"n\\u0061me":2}]}', 'job.files[1]: the key "name" is there'],
])('%s refuses %s', (type, text, message) => {
  expect(errorOf(() => forms[type].parse(text)).message).toContain(message);
});

test.each<[object, string]>([
  [{ cost: 1 }, 'job.cost'],
  [{ state: 6 }, 'job.state'],
  [{ digest: 'ab01' }, 'job.digest'],
  [{ urgent: undefined }, 'job.urgent'],
  [{ files: [{ name: '\ud800', size: 0n }] }, 'job.files[0].name'],
])('a value with %o is refused with its path', (change, path) => {
  expect(errorOf(() => forms['job'].toJson({ ...JOB, ...change })).path).toBe(path);
});

test('a list that keeps its links may have any length, but may not be a circle', () => {
  const last: any = { v: 0, next: null };
  let list = last;
  for (let v = 1; v < 20_000; v++) list = { v, next: list };
  const text = forms['kept'].stringify(list);
  const { encode } = codecs['kept'];
  expect(Buffer.compare(encode(forms['kept'].parse(text)), encode(list))).toBe(0);

  const error = errorOf(() => forms['kept'].parse(text.replace('null', '7')));
  expect(error.path).toBe(`kept${'.next'.repeat(20_000)}`);
  expect(error.message.length).toBeLessThan(500);
  last.next = list;
  expect(errorOf(() => forms['kept'].toJson(list)).message).toContain('leads back');
});

test.each([
  ['branch', (depth: number) => `${'{"left":'.repeat(depth)}null${',"v":0}'.repeat(depth)}`],
  ['forest', (depth: number) => '['.repeat(depth) + ']'.repeat(depth)],
])('%s may be nested exactly as deep as its codec allows', (type, textOf) => {
  const { encode, decode } = codecs[type];
  expect(forms[type].stringify(decode(encode(forms[type].parse(textOf(512)))))).toBe(textOf(512));
  for (const depth of [513, 50_000]) {
    expect(errorOf(() => forms[type].parse(textOf(depth))).message).toContain('more than 512');
  }
});
