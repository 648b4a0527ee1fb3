import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { generate } from 'nfskit/codegen';

// The fuzzer runs outside vitest, so this file cannot import files.ts.
const ROOT = join(import.meta.dirname, '../..');

export const JSON_FIXTURE = join(ROOT, 'test/unit/codegen/fixtures/json.x');

/** The shipped specs and the awkward fixtures. */
export const ALL_SPECS = [
  ...readdirSync(join(ROOT, 'spec'))
    .filter((name) => name.endsWith('.x'))
    .map((name) => join(ROOT, 'spec', name)),
  join(ROOT, 'test/unit/codegen/fixtures/forms.x'),
  join(ROOT, 'test/unit/codegen/fixtures/text.x'),
  join(ROOT, 'test/system/interop/fixtures/awkward.x'),
  JSON_FIXTURE,
];

/** Generates into `out`, and gives the codec, the JSON form and the arbitrary of each type. */
export async function compileJsonForms(paths: string[], out: string) {
  const { files } = await generate(paths, { out, arbitraries: true, json: true });
  const types: { module: string; name: string; codec: any; form: any; arbitrary: any }[] = [];
  for (const file of files.filter((path) => path.endsWith('.arbitraries.ts'))) {
    const codecs = await import(file.replace('.arbitraries.ts', '.ts'));
    const forms = await import(file.replace('.arbitraries.ts', '.json-form.ts'));
    const module = file.slice(out.length + 1, -'.arbitraries.ts'.length);
    for (const [name, arbitrary] of Object.entries(await import(file))) {
      types.push({ module, name, codec: codecs[name], form: forms[name], arbitrary });
    }
  }
  return types;
}
