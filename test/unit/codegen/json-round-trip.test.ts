import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { analyze } from '../../../codegen/analyze.js';
import { ModuleNames } from '../../../codegen/emit/names.js';
import { SourceFiles } from '../../../codegen/source.js';
import { typesOf } from '../../../codegen/type-queries.js';
import { interpretedCodec } from '../../../src/cli/transcode/interpreter.js';
import { formOf } from '../../../src/cli/transcode/load-type.js';
import { typeCheck, writeSpecs } from '../../support/compile.js';
import { hex, ROOT, scratchFolder } from '../../support/files.js';
import { ALL_SPECS, compileJsonForms, JSON_FIXTURE } from '../../support/json-forms.js';
import { edits, mutateBytes } from '../fuzz/mutate.js';

function outcomeOf(codec: any, form: any, bytes: Uint8Array) {
  try {
    return form.stringify(codec.decode(bytes));
  } catch (error) {
    return String(error);
  }
}

test('every type survives JSON text, and the commands treat it as generated code does', async () => {
  const types = await compileJsonForms(ALL_SPECS, scratchFolder());
  const modules = analyze(ALL_SPECS, { files: new SourceFiles(), defines: {}, includeDirs: [] });
  expect(modules.flatMap(typesOf).length).toBeGreaterThan(200);

  for (const module of modules) {
    const names = new ModuleNames(module);
    for (const definition of typesOf(module)) {
      const name = names.of(definition);
      const { codec, form, arbitrary } = types.find(
        (type) => type.module === module.name && type.name === name,
      )!;
      const command = { codec: interpretedCodec(definition), form: formOf(definition) };
      const property = fc.property(arbitrary, edits, (value, steps) => {
        const bytes = codec.encode(value);
        const text = form.stringify(value);
        expect(text, name).toBe(JSON.stringify(form.toJson(value)));
        expect(hex(codec.encode(form.parse(text))), name).toBe(hex(bytes));

        expect(outcomeOf(command.codec, command.form, bytes), name).toBe(text);
        expect(hex(command.codec.encode(command.form.parse(text))), name).toBe(hex(bytes));
        const damaged = mutateBytes(bytes, steps);
        expect(outcomeOf(command.codec, command.form, damaged)).toBe(
          outcomeOf(codec, form, damaged),
        );
      });
      fc.assert(property, { seed: 1, numRuns: 40 });
    }
  }
});

test('modules may use and include each other, and the compiler knows the type of each JSON form', async () => {
  const out = scratchFolder();
  const specs = writeSpecs({
    'a.x': 'struct a { b *other; by_state how; links all; };',
    'b.x':
      'struct b { a back<1>; }; union u switch (state s) { case DONE: void; default: job j; };',
    'c.x': '#include "b.x"\nstruct c { b included; mapping shipped; };',
  });
  const portmap = join(ROOT, 'spec/portmap.x');
  const types = await compileJsonForms([...specs, JSON_FIXTURE, portmap], out);
  const { form } = types.find(({ name }) => name === 'a')!;
  const json = { other: { back: [] }, how: { s: 'DONE', cost: '1' }, all: [{}] };
  expect(form.fromJson(json)).toEqual({ ...json, how: { s: 5, cost: 1n } });

  const [original, included] = types.filter(({ name }) => name === 'b');
  expect(included!.form).toBe(original!.form);
  expect(readFileSync(join(out, 'portmap.ts'), 'utf8')).toContain('nfskit/generated/portmap');
  const mixed = { included: { back: [] }, shipped: { prog: 1, vers: 2, prot: 6, port: 111 } };
  expect(types.find(({ name }) => name === 'c')!.form.toJson(mixed)).toEqual(mixed);

  writeFileSync(
    join(out, 'use.ts'),
    `import * as json from './json.json-form.js';
    import type { by_state, file } from './json.js';
    export const value: file = json.file.parse('');
    export const size: string = json.file.toJson(value).size;
    export const values: by_state[] = [null].map(json.by_state.fromJson);
    export function costOf(form: json.by_state): string {
      return form.s === 'QUEUED' ? '' : form.cost;
    }
    // @ts-expect-error A string that is not UTF-8 is an object.
    export const name: string = json.file.toJson(value).name;
    // @ts-expect-error A hyper is a bigint.
    json.file.toJson({ name: '', size: '1' });
    // @ts-expect-error An enum is one of its names.
    export const state: json.state = 'LOST';`,
  );
  expect(await typeCheck(out)).toBe('');
});
