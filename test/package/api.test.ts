import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { Node, Project, SyntaxKind, type SourceFile } from 'ts-morph';
import { expect, test } from 'vitest';
import { ROOT } from '../support/files.js';
import { nfskit } from '../support/processes.js';

const { exports } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const project = new Project({ compilerOptions: { module: 199, types: ['node'] } });

interface EntryPoint {
  /** What a program imports, such as `nfskit/rpc`. */
  readonly name: string;
  readonly file: SourceFile;
}

function entryPoint(subpath: string, types: string): EntryPoint {
  return {
    name: `nfskit${subpath.slice(1)}`,
    file: project.addSourceFileAtPath(join(ROOT, types)),
  };
}

function handWrittenEntryPoints(): EntryPoint[] {
  return Object.entries<any>(exports)
    .filter(([subpath, { types }]) => types && !subpath.includes('*'))
    .map(([subpath, { types }]) => entryPoint(subpath, types));
}

function generatedEntryPoints(): EntryPoint[] {
  const { types } = exports['./generated/*'];
  return readdirSync(join(ROOT, 'generated'))
    .sort()
    .map((file) => basename(file, '.ts'))
    .map((name) => entryPoint(`./generated/${name}`, types.replace('*', name)));
}

/** The sorted text of some declarations, without their comments. */
function textsOf(nodes: Iterable<Node>): string[] {
  const texts = [...nodes].map((node) =>
    node
      .getText()
      .replace(/^ *\/\*\*.*?\*\/\n/gms, '')
      .replace(/^(export )?(declare )?/, ''),
  );
  return texts.sort();
}

/** The names that each entry point exports, their declarations, and those that they refer to. */
function handWrittenReport(entryPoints: EntryPoint[]): string {
  const lines: string[] = [];
  const found = new Set<Node>();
  for (const { name, file } of entryPoints) {
    const exported = [...file.getExportedDeclarations()].sort(([a], [b]) => (a < b ? -1 : 1));
    lines.push(`${name}: ${exported.map(([each]) => each).join(', ')}\n`);
    for (const [, nodes] of exported) for (const node of nodes) found.add(node);
  }
  for (const node of found) {
    for (const identifier of node.getDescendantsOfKind(SyntaxKind.Identifier)) {
      const symbol = identifier.getSymbol();
      for (const target of (symbol?.getAliasedSymbol() ?? symbol)?.getDeclarations() ?? []) {
        const isOurs = target.getSourceFile().getFilePath().startsWith(join(ROOT, 'dist'));
        if (
          isOurs &&
          Node.isSourceFile(target.getParent()) &&
          !identifier.getFirstAncestorByKind(SyntaxKind.JSDoc)
        )
          found.add(target);
      }
    }
  }
  return [...lines, ...textsOf(found)].join('\n');
}

/** Each generated module has a section of its own, because several may declare the same name. */
function generatedReport({ name, file }: EntryPoint): string {
  const nodes = [...file.getExportedDeclarations().values()].flat();
  return [`${name}:`, ...textsOf(nodes)].join('\n');
}

async function flags() {
  const commands = (await nfskit(['--help'])).stdout
    .split('Commands:')[1]!
    .match(/(?<=^ {2})(?!help)\w+/gm)!;
  const helps = await Promise.all(commands.map((command) => nfskit([command, '--help'])));
  return helps
    .map(({ stdout }) => stdout.match(/^Usage: .*|^ {2}-\S+(?: \S+)*/gm)!.join('\n'))
    .join('\n');
}

test('what is public is what the report says', async () => {
  const handWritten = handWrittenEntryPoints();
  const generated = generatedEntryPoints();
  const sections = [
    handWrittenReport(handWritten),
    await flags(),
    ...generated.map(generatedReport),
  ];
  await expect(`${sections.join('\n\n')}\n`).toMatchFileSnapshot('api-report.txt');
});

test('the declarations of every entry point compile, though internal members are stripped from them', () => {
  const strict = new Project({ compilerOptions: { strict: true, module: 199, types: ['node'] } });
  for (const { file } of [...handWrittenEntryPoints(), ...generatedEntryPoints()])
    strict.addSourceFileAtPath(file.getFilePath());
  strict.resolveSourceFileDependencies();
  const errors = strict
    .getSourceFiles(join(ROOT, 'dist/**'))
    .flatMap((file) => file.getPreEmitDiagnostics());
  expect(strict.formatDiagnosticsWithColorAndContext(errors)).toBe('');
});
