// The copy of `nfskit/xdr` that standalone output imports. The package ships its source for this.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, posix } from 'node:path';
import { moduleReferences, RUNTIME_FOLDER } from './specifiers.js';

/**
 * Returns the TypeScript of each file of the runtime, by its path in the output folder, without an
 * extension. The files are found by following the imports of `index.ts`.
 */
export function runtimeFiles({ json }: { json: boolean }): Map<string, string> {
  const root = dirname(createRequire(import.meta.url).resolve('nfskit/package.json'));
  const files = new Map<string, string>();
  const names = new Set(['index']);
  for (const name of names) {
    let text = readFileSync(join(root, 'src/xdr', `${name}.ts`), 'utf8').replaceAll('\r\n', '\n');
    if (name === 'index' && !json) text = withoutJsonExports(text);
    for (const { specifier } of moduleReferences(text)) {
      names.add(posix.join(posix.dirname(name), specifier.text).replace(/\.js$/, ''));
    }
    files.set(`${RUNTIME_FOLDER}/${name}`, text);
  }
  return files;
}

function withoutJsonExports(text: string): string {
  for (const { declaration, specifier } of moduleReferences(text).reverse()) {
    if (!specifier.text.startsWith('./json/')) continue;
    text = text.slice(0, declaration.getFullStart()) + text.slice(declaration.end);
  }
  return text;
}
