// Two ESLint rules on the project's own imports. The usual plugins overlook imports of types or
// `import()`, and both kinds count here.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import ts from 'typescript';

const ROOT = join(import.meta.dirname, '..');

const fromRoot = (path) => relative(ROOT, path).replaceAll(sep, '/');

/** The source file that a relative import names, as a path from the project's root. */
function targetOf(importer, specifier) {
  if (!specifier.startsWith('.')) return undefined;
  return fromRoot(join(ROOT, dirname(importer), specifier)).replace(/\.js$/, '.ts');
}

/** Makes a rule that reports each import for which `problemOf(importer, target, options)` gives text. */
function ruleOnImports(problemOf) {
  return {
    meta: { type: 'problem', schema: false },
    create(context) {
      const importer = fromRoot(context.filename);
      const check = ({ source }) => {
        const target = typeof source?.value === 'string' && targetOf(importer, source.value);
        const message = target && problemOf(importer, target, context.options[0]);
        if (message) context.report({ node: source, message });
      };
      return {
        ImportDeclaration: check,
        ImportExpression: check,
        ExportAllDeclaration: check,
        ExportNamedDeclaration: check,
        TSImportType: check,
      };
    },
  };
}

/** The options list, for each path, the paths that it may import. The longest match applies. */
function wrongDirection(importer, target, mayImport) {
  const [place] = Object.keys(mayImport)
    .filter((path) => importer.startsWith(path))
    .sort((a, b) => b.length - a.length);
  if (!place) return `Add the folder of ${importer} to the directions in eslint.config.js.`;
  const allowed = mayImport[place];
  if (
    allowed.some((path) => (path instanceof RegExp ? path.test(target) : target.startsWith(path)))
  )
    return undefined;
  return `${place} may not import ${target}. See the directions in docs/architecture.md.`;
}

const importsByFile = new Map();

function importsOf(file) {
  const path = join(ROOT, file);
  if (!existsSync(path)) return [];
  // An editor keeps ESLint running while files change.
  const { mtimeMs } = statSync(path);
  if (importsByFile.get(file)?.mtimeMs !== mtimeMs) {
    const { importedFiles } = ts.preProcessFile(readFileSync(path, 'utf8'));
    const targets = importedFiles.flatMap(({ fileName }) => targetOf(file, fileName) ?? []);
    importsByFile.set(file, { mtimeMs, targets });
  }
  return importsByFile.get(file).targets;
}

/** Searches breadth first from the imported file, so that the shortest circle is reported. */
function circleThrough(importer, target) {
  const ways = new Map([[target, [importer, target]]]);
  for (const [file, way] of ways) {
    if (file === importer) return `These files import each other in a circle: ${way.join(' -> ')}`;
    for (const next of importsOf(file)) if (!ways.has(next)) ways.set(next, [...way, next]);
  }
  return undefined;
}

export default {
  rules: { direction: ruleOnImports(wrongDirection), 'no-circle': ruleOnImports(circleThrough) },
};
