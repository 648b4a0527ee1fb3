// How output files name the modules that they import.
import { ts } from 'ts-morph';
import type { GenerateOptions } from '../options.js';

/** The folder, inside the output folder, that holds the runtime of standalone output. */
export const RUNTIME_FOLDER = 'nfskit-xdr';

export type ImportOptions = Pick<GenerateOptions, 'standalone' | 'importExtension'>;

const EXTENSIONS = { js: '.js', ts: '.ts', none: '' };

/** An `import` or an `export ... from` declaration. */
export interface ModuleReference {
  readonly declaration: ts.Statement;
  readonly specifier: ts.StringLiteral;
}

/** The declarations in a module's text that name another module, in order. */
export function moduleReferences(text: string): ModuleReference[] {
  const { statements } = ts.createSourceFile('module.ts', text, ts.ScriptTarget.Latest, true);
  return statements.flatMap((declaration) => {
    if (!ts.isImportDeclaration(declaration) && !ts.isExportDeclaration(declaration)) return [];
    const specifier = declaration.moduleSpecifier;
    return specifier && ts.isStringLiteral(specifier) ? [{ declaration, specifier }] : [];
  });
}

/** The emitters write `nfskit/xdr` and `./name.js`. This turns those into what the options ask for. */
export function rewriteSpecifiers(
  text: string,
  { standalone = false, importExtension = 'js' }: ImportOptions,
): string {
  if (!standalone && importExtension === 'js') return text;
  // The last one is replaced first, so that the positions of the others stay right.
  for (const { specifier } of moduleReferences(text).reverse()) {
    const isRuntime = standalone && specifier.text === 'nfskit/xdr';
    const path = isRuntime ? `./${RUNTIME_FOLDER}/index.js` : specifier.text;
    if (!path.startsWith('.')) continue;
    const rewritten = path.replace(/\.js$/, EXTENSIONS[importExtension]);
    text = `${text.slice(0, specifier.getStart())}'${rewritten}'${text.slice(specifier.end)}`;
  }
  return text;
}
