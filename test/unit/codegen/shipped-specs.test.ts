import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { generate } from 'nfskit/codegen';
import { expect, test } from 'vitest';
import { compileFiles, expectRoundTrips, typeCheck } from '../../support/compile.js';
import { ROOT, scratchFolder } from '../../support/files.js';

const specsIn = (root: string) =>
  readdirSync(join(root, 'spec')).map((name) => join(root, 'spec', name));
const contentsOf = (folder: string) =>
  readdirSync(folder).map((name) => [name, readFileSync(join(folder, name), 'utf8')]);

/** A folder that the generator takes for a clone, whose generated/ does not import the shipped modules. */
function cloneFolder() {
  const folder = scratchFolder();
  cpSync(join(ROOT, 'package.json'), join(folder, 'package.json'));
  return folder;
}

test('generated/ is what the specs give, in whatever order they are named', async () => {
  const out = join(cloneFolder(), 'generated');
  await generate(specsIn(ROOT).reverse(), { out });
  expect(contentsOf(out)).toEqual(contentsOf(join(ROOT, 'generated')));
});

test('every type of every spec round-trips', async () => {
  const { modules, arbitraries } = await compileFiles(specsIn(ROOT));
  for (const [name, module] of Object.entries(modules)) {
    const codecs = Object.values<any>(module).filter((value) => value.encode);
    expect(expectRoundTrips(module, arbitraries[name], 50)).toBe(codecs.length);
  }
});

test('the compiler names the handler of a procedure that was added', async () => {
  const copy = cloneFolder();
  for (const folder of ['spec', 'src'])
    cpSync(join(ROOT, folder), join(copy, folder), { recursive: true });
  // Use one copy of the runtime. Otherwise the compiler would see two of each of its classes.
  writeFileSync(join(copy, 'src/xdr/index.ts'), "export * from 'nfskit/xdr';");
  const spec = join(copy, 'spec/mount.x');
  writeFileSync(
    spec,
    readFileSync(spec, 'utf8').replace('} = 3;', 'int MOUNTPROC3_COUNT(void) = 6; } = 3;'),
  );
  await generate(specsIn(copy), { out: join(copy, 'generated') });
  expect(await typeCheck(join(copy, 'src/protocols/mount/service.ts'))).toContain(
    "Property 'MOUNTPROC3_COUNT' is missing",
  );
});
