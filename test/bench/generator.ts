import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { inTurns, millisecondsOf, printTable, QUICK, ROOT, shell } from './report.js';
import { CLI, folder } from './servers.js';

const KEYWORDS =
  /^(bool|case|const|default|double|enum|float|hyper|int|opaque|program|string|struct|switch|typedef|union|unsigned|version|void|TRUE|FALSE|AUTH_\w+|RPCSEC_GSS|authsys_parms|u?int(32|64)_t)$/;

/** The time to generate a spec, and one ten times its size. BENCH_SPEC names another than ours. */
export async function generator() {
  const path = process.env['BENCH_SPEC'] ?? join(ROOT, 'spec/nfs3.x');
  if (!existsSync(path)) throw new Error(`BENCH_SPEC: there is no ${path}`);
  const spec = readFileSync(path, 'utf8');
  const renamed = (copy: number) =>
    spec.replace(/\b[A-Za-z_]\w*/g, (word) => (KEYWORDS.test(word) ? word : `${word}_${copy}`));
  const cwd = folder('generator');
  const sizes = [0, 1, QUICK ? 2 : 10];
  for (const copies of sizes)
    writeFileSync(
      join(cwd, `${copies}.x`),
      Array.from({ length: copies }, (_, copy) => renamed(copy)).join('\n'),
    );
  const times = (
    await inTurns(sizes, async (copies) => [
      await millisecondsOf(() =>
        shell(`rm -rf out; ${process.execPath} ${CLI} generate ${copies}.x --out out`, cwd),
      ),
    ])
  ).flat();
  const [empty, one] = times as [number, number];
  printTable(
    `Generating ${path.split('/').at(-1)}, of ${spec.split('\n').length} lines`,
    ['Copies', 'seconds', 'ratio', 'ratio, less the start-up'],
    sizes
      .slice(1)
      .map((copies, at) => [
        `${copies}`,
        times[at + 1]! / 1000,
        times[at + 1]! / one,
        (times[at + 1]! - empty) / (one - empty),
      ]),
  );
}
