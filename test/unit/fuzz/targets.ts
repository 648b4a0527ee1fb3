// Each target mutates valid input. The only failure that it allows is one of our own errors.
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import * as fc from 'fast-check';
import { analyze } from '../../../codegen/analyze.js';
import { emit } from '../../../codegen/emit/index.js';
import { generate, SpecError } from '../../../codegen/index.js';
import { SourceFiles } from '../../../codegen/source.js';
import { JsonFormError, XdrError } from '../../../src/xdr/index.js';
import { compileJsonForms, JSON_FIXTURE } from '../../support/json-forms.js';
import { edits, mutateBytes, mutateJson, mutateSpec } from './mutate.js';

const ROOT = join(import.meta.dirname, '../../..');
const SPECS = [
  'test/unit/codegen/fixtures/forms.x',
  'test/unit/codegen/fixtures/text.x',
  'test/system/interop/fixtures/awkward.x',
  'spec/rpc.x',
  'spec/mount.x',
].map((path) => join(ROOT, path));

/** No input here is large, so this much processor time means a hang. */
const HANG_MS = 10_000;

async function withinBounds(work: () => unknown, ownError: new (...args: never[]) => Error) {
  const started = process.cpuUsage();
  const allocated = process.memoryUsage.rss();
  try {
    await work();
  } catch (error) {
    if (!(error instanceof ownError)) throw error;
  }
  const { user, system } = process.cpuUsage(started);
  if ((user + system) / 1000 > HANG_MS) throw new Error('it hung');
  if (process.memoryUsage.rss() - allocated > 200e6) throw new Error('it took a lot of memory');
}

async function parser() {
  const seeds = SPECS.map((path) => ({ path, text: readFileSync(path, 'utf8') }));
  return fc.asyncProperty(
    fc.constantFrom(...seeds.keys()),
    edits,
    fc.context(),
    async (index, steps, context) => {
      const { path, text } = seeds[index]!;
      const source = { path, text: mutateSpec(text, steps) };
      context.log(source.text);
      // What passes the checker must also come out as TypeScript that prettier can parse.
      await withinBounds(
        () =>
          emit(analyze([source], { files: new SourceFiles(), defines: {}, includeDirs: [] }), {
            arbitraries: true,
            json: true,
          }),
        SpecError,
      );
    },
  );
}

async function decoders() {
  mkdirSync(join(ROOT, 'test/.scratch'), { recursive: true });
  const out = mkdtempSync(join(ROOT, 'test/.scratch/fuzz-'));
  const { files } = await generate(
    [...SPECS, join(ROOT, 'spec/nfs3.x'), join(ROOT, 'spec/rpcbind.x')],
    { out, arbitraries: true },
  );
  const samples: { name: string; codec: any; bytes: Uint8Array }[] = [];
  for (const file of files.filter((path) => path.endsWith('.arbitraries.ts'))) {
    const [arbitraries, module] = [
      await import(file),
      await import(file.replace('.arbitraries', '')),
    ];
    for (const [name, arbitrary] of Object.entries<any>(arbitraries)) {
      for (const value of fc.sample(arbitrary, { numRuns: 30, seed: 1 }))
        samples.push({ name, codec: module[name], bytes: module[name].encode(value) });
    }
  }
  rmSync(out, { recursive: true });

  return fc.asyncProperty(
    fc.noBias(fc.nat(samples.length - 1)),
    edits,
    fc.context(),
    async (index, steps, context) => {
      const { name, codec, bytes } = samples[index]!;
      const input = mutateBytes(bytes, steps);
      context.log(name);
      let value: unknown;
      await withinBounds(() => (value = { decoded: codec.decode(input) }), XdrError);
      // What decodes must encode again, to as many bytes.
      if (value && codec.encode((value as any).decoded).length !== input.length)
        throw new Error('it encodes to another length');
    },
  );
}

async function json() {
  mkdirSync(join(ROOT, 'test/.scratch'), { recursive: true });
  const out = mkdtempSync(join(ROOT, 'test/.scratch/fuzz-'));
  const types = await compileJsonForms([...SPECS, JSON_FIXTURE, join(ROOT, 'spec/nfs3.x')], out);
  rmSync(out, { recursive: true });
  const samples = types.flatMap((type) =>
    fc
      .sample(type.arbitrary, { numRuns: 30, seed: 1 })
      .map((value) => ({ ...type, text: type.form.stringify(value) as string })),
  );

  return fc.asyncProperty(
    fc.noBias(fc.nat(samples.length - 1)),
    edits,
    fc.context(),
    async (index, steps, context) => {
      const { name, codec, form, text } = samples[index]!;
      const input = mutateJson(text, steps);
      context.log(`${name} ${input}`);
      let accepted: { value: unknown } | undefined;
      await withinBounds(() => (accepted = { value: form.parse(input) }), JsonFormError);
      if (!accepted) return;
      // What is accepted must encode, and must give the same bytes after another round trip.
      const bytes = codec.encode(accepted.value);
      const again = codec.encode(form.parse(form.stringify(codec.decode(bytes))));
      if (Buffer.compare(bytes, again) !== 0) throw new Error('it encodes to other bytes');
    },
  );
}

export const TARGETS: Record<string, () => Promise<fc.IAsyncProperty<any>>> = {
  parser,
  decoders,
  json,
};
