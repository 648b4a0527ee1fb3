import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Node, Project, SyntaxKind } from 'ts-morph';
import { expect, test } from 'vitest';
import { ROOT } from '../support/files.js';
import { nfskit } from '../support/processes.js';

/** Each exported declaration, and each of ours that those refer to, with no comments. */
function declarations() {
  const { exports } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
  const project = new Project({ compilerOptions: { module: 199, types: ['node'] } });
  const entries = Object.entries<any>(exports).filter(
    ([name, { types }]) => types && !name.includes('*'),
  );
  const files = entries.map(
    ([name, { types }]) => [name, project.addSourceFileAtPath(join(ROOT, types))] as const,
  );
  const [lines, found] = [[] as string[], new Set<Node>()];
  for (const [name, file] of files) {
    const exported = [...file.getExportedDeclarations()].sort(([a], [b]) => (a < b ? -1 : 1));
    lines.push(`nfskit${name.slice(1)}: ${exported.map(([each]) => each).join(', ')}\n`);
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
  const texts = [...found].map((node) =>
    node
      .getText()
      .replace(/^ *\/\*\*.*?\*\/\n/gms, '')
      .replace(/^(export )?(declare )?/, ''),
  );
  return [...lines, ...texts.sort()].join('\n');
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
  await expect(`${declarations()}\n\n${await flags()}\n`).toMatchFileSnapshot('api-report.txt');
});
