import { Project, ts } from 'ts-morph';
import { headerLine } from './header.js';

/** The two kinds of module that a `.js` file can be. */
export type ModuleFormat = 'module' | 'commonjs';

/** One TypeScript module of the output. */
export interface OutputModule {
  /** The path in the output folder, without an extension. */
  readonly path: string;
  /** What the header says that the module was made from. */
  readonly origin: string;
  readonly text: string;
}

/** Compiles each module, and returns the text of `PATH.js` and `PATH.d.ts` by file name. */
export function compileToJavaScript(
  modules: readonly OutputModule[],
  format: ModuleFormat,
): Map<string, string> {
  const project = new Project({
    useInMemoryFileSystem: true,
    compilerOptions: {
      target: ts.ScriptTarget.ES2022,
      lib: ['lib.es2022.d.ts'],
      module: format === 'module' ? ts.ModuleKind.ES2022 : ts.ModuleKind.CommonJS,
      moduleResolution: ts.ModuleResolutionKind.Bundler,
      // With this on, a CommonJS module would call the runtime through a copy made of getters.
      esModuleInterop: false,
      newLine: ts.NewLineKind.LineFeed,
      strict: true,
      declaration: true,
      stripInternal: true,
      // Packages such as `nfskit/xdr` are not in this project, so types cannot be checked here.
      noCheck: true,
    },
  });
  for (const { path, text } of modules) project.createSourceFile(`/${path}.ts`, text);
  const emitted = new Map(
    project
      .emitToMemory()
      .getFiles()
      .map(({ filePath, text }): [string, string] => [filePath, text]),
  );
  const files = new Map<string, string>();
  for (const { path, origin } of modules) {
    for (const file of [`${path}.js`, `${path}.d.ts`]) {
      const text = emitted.get(`/${file}`);
      if (text === undefined) throw new Error(`the TypeScript compiler did not produce ${file}`);
      files.set(file, `${headerLine(origin, 'js')}\n${text}`);
    }
  }
  return files;
}
