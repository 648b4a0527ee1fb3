import { basename } from 'node:path';
import * as babel from 'prettier/plugins/babel';
import * as estree from 'prettier/plugins/estree';
import { format } from 'prettier/standalone';
import { printStructure, StructureKind } from 'ts-morph';
import { Diagnostics } from '../diagnostics.js';
import type { Module } from '../model.js';
import type { GenerateOptions } from '../options.js';
import { emitArbitraries } from './arbitraries.js';
import { EmitContext } from './context.js';
import { headerLine } from './header.js';
import { compileToJavaScript, type ModuleFormat, type OutputModule } from './javascript.js';
import { emitJson } from './json.js';
import { emitModule } from './module.js';
import { ModuleNames } from './names.js';
import { runtimeFiles } from './runtime.js';
import { rewriteSpecifiers, type ImportOptions } from './specifiers.js';
import type { Paragraph } from './statements.js';

/**
 * Prettier's time grows faster than its input, so it formats only this many paragraphs at a time.
 */
const BATCH = 200;

export interface EmitOptions extends ImportOptions, Pick<GenerateOptions, 'arbitraries' | 'json'> {
  /** If this is set, the output is JavaScript of this format, with declarations. */
  readonly javaScript?: ModuleFormat | undefined;
}

/** Returns the text of each output file, by its path in the output folder. */
export async function emit(
  modules: readonly Module[],
  options: EmitOptions,
): Promise<Map<string, string>> {
  const output = await emitTypeScript(modules, options);
  if (options.standalone) {
    for (const [path, text] of runtimeFiles({ json: options.json ?? false })) {
      output.push({ path, origin: 'its XDR runtime (MIT license)', text });
    }
  }
  const rewritten = output.map((each) => ({
    ...each,
    text: rewriteSpecifiers(each.text, options),
  }));
  if (options.javaScript) return compileToJavaScript(rewritten, options.javaScript);
  return new Map(
    rewritten.map(({ path, origin, text }) => [
      `${path}.ts`,
      `${headerLine(origin, 'ts')}\n${text}`,
    ]),
  );
}

async function emitTypeScript(
  modules: readonly Module[],
  options: EmitOptions,
): Promise<OutputModule[]> {
  const emitters = new Map<string, typeof emitModule>([['', emitModule]]);
  if (options.arbitraries) emitters.set('.arbitraries', emitArbitraries);
  if (options.json) emitters.set('.json-form', emitJson);
  checkFileNames(modules, [...emitters.keys()]);

  const names = new Map(modules.map((module) => [module, new ModuleNames(module)]));
  const namesOf = (module: Module): ModuleNames => names.get(module) ?? new ModuleNames(module);
  const output: OutputModule[] = [];
  for (const module of modules) {
    for (const [suffix, emitter] of emitters) {
      const context = new EmitContext(module, namesOf);
      const body = emitter(context, module);
      const paragraphs = [context.imports, ...body].filter((paragraph) => paragraph.length > 0);
      const pieces: string[] = [];
      for (let start = 0; start < paragraphs.length; start += BATCH) {
        pieces.push(await print(paragraphs.slice(start, start + BATCH)));
      }
      if (paragraphs.length === 0) pieces.push('export {};\n');
      const origin = basename(module.source.path);
      output.push({ path: module.name + suffix, origin, text: pieces.join('\n') });
    }
  }
  return output;
}

/** @throws SpecError if the name of a .x file makes its module look like another kind of file. */
function checkFileNames(modules: readonly Module[], suffixes: readonly string[]): void {
  const diagnostics = new Diagnostics();
  const owners = new Map<string, Module>();
  for (const module of modules) {
    if (/\.d($|\.)/.test(module.name)) {
      const message = `TypeScript would take ${module.name}.ts for a declaration file; rename it`;
      diagnostics.reportFile(module.source.path, message);
    }
    for (const suffix of suffixes) {
      const name = module.name + suffix;
      const owner = owners.get(name.toLowerCase());
      if (owner) {
        const message = `it and ${owner.source.path} would both write the module ${name}; rename one`;
        diagnostics.reportFile(module.source.path, message);
      }
      owners.set(name.toLowerCase(), module);
    }
  }
  diagnostics.throwIfAny();
}

function print(paragraphs: Paragraph[]): Promise<string> {
  const statements = paragraphs.flatMap((paragraph) => [
    ...paragraph,
    (writer: { blankLine(): unknown }) => {
      writer.blankLine();
    },
  ]);
  const text = printStructure({ kind: StructureKind.SourceFile, statements });
  // The options are fixed, so that the user's own prettier settings never change the output.
  return format(text, {
    parser: 'babel-ts',
    plugins: [babel, estree],
    printWidth: 100,
    singleQuote: true,
  });
}
