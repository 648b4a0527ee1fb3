import * as fc from 'fast-check';
import { memoryFs, type FileSystem } from 'nfskit';

/** A string is a file, `{ '->': target }` a symbolic link, and any other object a folder. */
export type Tree = { [name: string]: string | Tree };

export const trees: fc.Arbitrary<Tree> = fc.letrec<{ tree: Tree; node: string | Tree }>((tie) => ({
  tree: fc.dictionary(fc.constantFrom('a', 'b', 'c', 'a.b'), tie('node'), {
    noNullPrototype: true,
  }),
  node: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom('', 'x', 'y', 'xy'),
    fc.constantFrom('one', 'two').map((target) => ({ '->': target })),
    tie('tree'),
    tie('tree'),
  ),
})).tree;

export async function plant(tree: Tree, fs: FileSystem = memoryFs(), path = '') {
  for (const [name, node] of Object.entries(tree)) {
    const at = `${path}/${name}`;
    if (typeof node === 'string') await fs.writeFile(at, node);
    else if ('->' in node) await fs.symlink(node['->'] as string, at);
    else await fs.mkdir(at).then(() => plant(node, fs, at));
  }
  return fs;
}

export async function treeOf(fs: FileSystem, path = ''): Promise<Tree> {
  const tree: Tree = {};
  for (const name of await fs.readDir(path)) {
    const at = `${path}/${name}`;
    const { type } = await fs.stat(at);
    tree[name] =
      type === 'directory'
        ? await treeOf(fs, at)
        : type === 'symlink'
          ? { '->': await fs.readLink(at) }
          : await fs.readFile(at, 'utf8');
  }
  return tree;
}
