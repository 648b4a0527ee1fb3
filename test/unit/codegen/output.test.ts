import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { generate, watch, type GenerateOptions, type GenerateResult } from 'nfskit/codegen';
import { expect, test } from 'vitest';
import { ROOT, tempFolder } from '../../support/files.js';
import { run } from '../../support/processes.js';

const SPECS = { 'a.x': 'struct point { int x; };', 'b.x': 'struct line { point from; };' };
const USE_LINE = `console.log(line.encode({ from: { x: 7 } }).join(''))`;

/** A folder that has no node_modules, and `generate` on the .x files in it. */
function project(files: Record<string, string>) {
  const cwd = tempFolder();
  const write = (name: string, text: string) => {
    mkdirSync(dirname(join(cwd, name)), { recursive: true });
    writeFileSync(join(cwd, name), text);
  };
  for (const [name, text] of Object.entries(files)) write(name, text);
  const specs = Object.keys(files).filter((name) => name.endsWith('.x'));
  const out = join(cwd, 'out');
  return {
    cwd,
    out,
    write,
    read: (name: string) => readFileSync(join(out, name), 'utf8'),
    node: (...args: string[]) => run(process.execPath, args, { cwd }),
    async generate(options: Partial<GenerateOptions> = {}, names = specs) {
      const warned: string[] = [];
      const { files, changed } = await generate(
        names.map((name) => join(cwd, name)),
        { out, onWarning: ({ file }) => warned.push(relative(out, file)), ...options },
      );
      const inOut = (paths: readonly string[]) => paths.map((path) => relative(out, path));
      return { files: inOut(files), changed: inOut(changed), warned };
    },
  };
}

const importsOf = (text: string) => text.match(/(?<=^(import|export|\}) .*from ')[^']+/gm) ?? [];

test.each([
  ['js', '.js'],
  ['ts', '.ts'],
  ['none', ''],
] as const)('importExtension %s reaches every import', async (importExtension, extension) => {
  const { generate, read } = project(SPECS);
  const options = { importExtension, standalone: true, json: true, arbitraries: true };
  const { files } = await generate(options);
  expect(importsOf(read('b.ts'))).toEqual([`./nfskit-xdr/index${extension}`, `./a${extension}`]);
  const missing = files.flatMap((file) =>
    importsOf(read(file))
      .filter((specifier) => specifier !== 'fast-check')
      .map((specifier) => join(dirname(file), specifier))
      .filter((path) => !files.some((other) => other.replace(/\.ts$/, extension) === path)),
  );
  expect(missing).toEqual([]);
});

test.runIf(process.features.typescript)('Node runs TypeScript output as it is', async () => {
  const { generate, node } = project({
    ...SPECS,
    'package.json': '{ "type": "module" }',
    'main.ts': `import { line } from './out/b.ts'; import './out/b.json-form.ts'; ${USE_LINE}`,
  });
  await generate({ standalone: true, json: true, importExtension: 'ts' });
  expect(await node('main.ts')).toMatchObject({ status: 0, stdout: '0007\n' });
});

test.each([
  ['{ "type": "module" }', `import { line } from './out/b.js';`, /^export const line/m],
  ['{}', `const { line } = require('./out/b.js');`, /^exports\.line = /m],
])('js output in a package of %s runs by itself', async (manifest, load, exported) => {
  const { generate, node, read } = project({
    ...SPECS,
    'package.json': manifest,
    'main.js': load + USE_LINE,
  });
  const { files } = await generate({ standalone: true, js: true });
  expect(files.slice(0, 4)).toEqual(['a.js', 'a.d.ts', 'b.js', 'b.d.ts']);
  expect(files.filter((file) => file.includes('json'))).toEqual([]);
  expect(read('b.js')).toMatch(exported);
  expect(await node('main.js')).toMatchObject({ stdout: '0007\n', stderr: '' });
});

test('no export loses its type in the declarations', async () => {
  const { generate, read } = project({ 'a.x': readFileSync(join(ROOT, 'spec/mount.x'), 'utf8') });
  const { files } = await generate({ js: true, json: true, arbitraries: true });
  const declarations = files.filter((file) => file.endsWith('.d.ts'));
  expect(declarations).toEqual(['a.d.ts', 'a.arbitraries.d.ts', 'a.json-form.d.ts']);
  for (const file of declarations) expect(read(file)).not.toMatch(/: any\b/);
});

test('the format is that of the package that a linked output folder is really in', async () => {
  const { cwd, out, generate, read } = project({
    ...SPECS,
    'package.json': '{}',
    'other/package.json': '\ufeff{ "type": "module" }',
  });
  symlinkSync(join(cwd, 'other'), out);
  await generate({ js: true });
  expect(read('a.js')).toMatch(/^export const point/m);
});

test('watch writes the JavaScript again when the type of the package changes', async () => {
  const { cwd, out, write, read } = project({ ...SPECS, 'package.json': '{}' });
  const runs = watch([join(cwd, 'a.x')], { out, js: true });
  await runs.next();
  write('package.json', '{ "type": "module" }');
  const { changed } = (await runs.next()).value as GenerateResult;
  expect(changed).toEqual([join(out, 'a.js')]);
  expect(read('a.js')).toMatch(/^export const point/m);
});

test.each<[Record<string, string>, object, RegExp]>([
  [{ 'package.json': '{' }, { js: true }, /package\.json: error: .*not JSON/],
  [{}, { js: true, importExtension: 'ts' }, /cannot be 'ts' with js/],
  [{}, { importExtension: '.js' }, /must be 'js', 'ts' or 'none', not '\.js'/],
  [{ 'a.json-form.x': '' }, { json: true }, /would both write the module a\.json-form/],
  [{ 'a.d.x': '' }, { js: true }, /would take a\.d\.ts for a declaration file/],
  [{ 'out/nfskit-xdr/index.ts': 'mine' }, { standalone: true }, /did not write this file/],
])('%j with %j is refused', async (files, options, message) => {
  await expect(project({ ...SPECS, ...files }).generate(options)).rejects.toThrow(message);
});

test('the module of a spec that is gone is named, and deleted only by prune', async () => {
  const { generate, out, write, read } = project(SPECS);
  await generate();
  // The user's own files: one by hand, one from their compiler, and another command's output.
  write('out/mine.ts', 'export {};');
  write('out/a.js', read('a.ts'));
  write('out/more/c.ts', read('a.ts'));

  expect(await generate({}, ['a.x'])).toMatchObject({ changed: [], warned: ['b.ts'] });
  expect(await generate({ prune: true, check: true }, ['a.x'])).toMatchObject({
    changed: ['b.ts'],
  });
  expect(readdirSync(out)).toContain('b.ts');
  expect(await generate({ prune: true }, ['a.x'])).toMatchObject({ changed: ['b.ts'], warned: [] });
  expect(readdirSync(out)).toEqual(['a.js', 'a.ts', 'mine.ts', 'more']);
});

test('the files of options that are no longer given are leftovers', async () => {
  const { generate, out } = project({ 'a.x': SPECS['a.x'] });
  const { files } = await generate({ standalone: true, js: true, json: true });
  expect((await generate()).warned).toEqual([...files].sort());
  await generate({ prune: true });
  expect(readdirSync(out)).toEqual(['a.ts']);
});

test("a shipped spec is imported, except by standalone output and by nfskit's own", async () => {
  const { cwd, write, generate, read } = project({});
  cpSync(join(ROOT, 'spec/nsm.x'), join(cwd, 'nsm.x'));
  await generate({ importExtension: 'ts' }, ['nsm.x']);
  expect(importsOf(read('nsm.ts'))).toEqual(['nfskit/generated/nsm']);
  await generate({ standalone: true }, ['nsm.x']);
  expect(importsOf(read('nsm.ts'))).toEqual(['./nfskit-xdr/index.js']);
  write('package.json', '{ "name": "nfskit" }');
  await generate({ out: join(cwd, 'generated') }, ['nsm.x']);
  expect(importsOf(read('../generated/nsm.ts'))).toEqual(['nfskit/xdr']);
});

test.each([
  ['\u2028', '\\u2028'],
  ['\u2029', '\\u2029'],
  ['\n', '\\n'],
  ['\x1b', '\\u001b'],
  ['\x85', '\\u0085'],
  ['\u202e', '\\u202e'],
])("%j in a file's name is escaped in the header", async (character, escaped) => {
  const { generate, read } = project({ [`a${character}b.x`]: 'const A = 1;' });
  await generate();
  expect(read('a_b.ts').split('\n')[0]).toBe(
    `// Generated by nfskit from a${escaped}b.x. Do not edit.`,
  );
});

test('a file that only mentions the header is not overwritten', async () => {
  const mine = '// This skips lines like "// Generated by nfskit from a.x".\n';
  const { generate, read } = project({ ...SPECS, 'out/a.ts': mine });
  await expect(generate()).rejects.toThrow('nfskit did not write this file');
  expect(read('a.ts')).toBe(mine);
});

test('a leftover that an editor saved with a byte-order mark is named', async () => {
  const { generate, read, write } = project(SPECS);
  await generate();
  write('out/b.ts', `\ufeff${read('b.ts')}`);
  expect((await generate({}, ['a.x'])).warned).toEqual(['b.ts']);
});

test('standalone output compiles in a project that is not strict', async () => {
  const { generate, node } = project(SPECS);
  const { files } = await generate({ standalone: true, json: true });
  const flags = ['--noEmit', '--strict', 'false', '--lib', 'es2022', '--ignoreConfig'];
  const tsc = join(ROOT, 'node_modules/typescript/bin/tsc');
  const compiled = await node(tsc, ...flags, ...files.map((file) => join('out', file)));
  expect(compiled).toMatchObject({ stdout: '', stderr: '' });
});
