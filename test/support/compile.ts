import { writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import * as fc from 'fast-check';
import { generate, type GenerateOptions, type SpecError } from 'nfskit/codegen';
import { expect } from 'vitest';
import { ROOT, scratchFolder } from './files.js';
import { run } from './processes.js';

type Options = Partial<GenerateOptions>;

/** Generates from files, and imports the output: `modules.a`, and `arbitraries.a`. */
export async function compileFiles(paths: string[], options: Options = {}) {
  const out = scratchFolder();
  await generate(paths, { out, arbitraries: true, ...options });
  const modules: Record<string, any> = {};
  const arbitraries: Record<string, any> = {};
  for (const name of paths.map((path) => basename(path, '.x'))) {
    modules[name] = await import(join(out, `${name}.ts`));
    arbitraries[name] = await import(join(out, `${name}.arbitraries.ts`));
  }
  return { out, modules, arbitraries };
}

export function writeSpecs(specs: Record<string, string | Uint8Array>) {
  const folder = scratchFolder();
  for (const [name, content] of Object.entries(specs)) writeFileSync(join(folder, name), content);
  return Object.keys(specs).map((name) => join(folder, name));
}

/** The module that one spec becomes. */
export async function compile(spec: string, options?: Options) {
  return (await compileFiles(writeSpecs({ 'a.x': spec }), options)).modules['a'];
}

/** The errors of a spec, each as `line:column message`. */
export async function errorsOf(spec: string, options?: Options) {
  const failure = await generate(writeSpecs({ 'a.x': spec }), {
    out: scratchFolder(),
    ...options,
  }).then(
    () => expect.unreachable('the spec was accepted'),
    (error: SpecError) => error,
  );
  if (!failure.diagnostics) throw failure;
  return failure.diagnostics.map(
    ({ line, column, message }) => `${line}:${column} ${message.replace(/\S*\/a\.x/g, 'a.x')}`,
  );
}

/** Every type must decode what it encodes, and know its size. Gives the number of types. */
export function expectRoundTrips(module: any, arbitraries: any, numRuns: number) {
  for (const name of Object.keys(arbitraries)) {
    const codec = module[name];
    const roundTrip = fc.property(arbitraries[name], (value) => {
      const bytes = codec.encode(value);
      expect(codec.size(value), name).toBe(bytes.length);
      expect(codec.decode(bytes), name).toStrictEqual(value);
    });
    fc.assert(roundTrip, { numRuns });
  }
  return Object.keys(arbitraries).length;
}

/** What the compiler says of a folder, under the strictest settings that a user may have. */
export async function typeCheck(...folders: string[]) {
  const config = join(scratchFolder(), 'tsconfig.json');
  const compilerOptions = {
    noEmit: true,
    rootDir: ROOT,
    noImplicitReturns: true,
    noFallthroughCasesInSwitch: true,
    noPropertyAccessFromIndexSignature: true,
  };
  writeFileSync(
    config,
    JSON.stringify({ extends: join(ROOT, 'tsconfig.json'), include: folders, compilerOptions }),
  );
  return (await run(join(ROOT, 'node_modules/.bin/tsc'), ['-p', config])).stdout;
}
