// Names each version of a program in spec/ that nothing in src/ serves or calls. The compiler
// cannot: it misses a handler only once some code implements the program.
import console from 'node:console';
import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';

/** A generated descriptor. The groups are the names of the version and of its program. */
const DESCRIPTOR = /\.descriptor<[^>]*>\(\s*'(\w+)',\s*([\w$]+)/g;

function typeScriptIn(folder) {
  return readdirSync(folder, { recursive: true })
    .filter((name) => name.endsWith('.ts'))
    .sort()
    .map((name) => ({ name, text: readFileSync(join(folder, name), 'utf8') }));
}

const used = new Set(
  typeScriptIn('src').flatMap(({ text }) => text.match(/\b\w+(?=_(?:Descriptor|Client)\b)/g) ?? []),
);

for (const { name, text } of typeScriptIn('generated')) {
  for (const [, version, program] of text.matchAll(DESCRIPTOR)) {
    if (used.has(version)) continue;
    console.error(
      `spec/${basename(name, '.ts')}.x: warning: nothing in src/ serves or calls version ${version} ` +
        `of program ${program}; implement ${version}_Descriptor, or use ${version}_Client`,
    );
  }
}
