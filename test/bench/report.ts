import { execFileSync } from 'node:child_process';
import { join } from 'node:path';

export const ROOT = join(import.meta.dirname, '../..');

/** A quick run only shows that the benchmarks still work. */
export const QUICK = process.env['BENCH_QUICK'] === '1';
export const ROUNDS = QUICK ? 1 : Number(process.env['BENCH_ROUNDS'] ?? 7);

export const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1]!;
export const geometricMean = (values: number[]) =>
  Math.exp(values.reduce((sum, value) => sum + Math.log(value), 0) / values.length);

export const figure = (value: number) =>
  value >= 100 ? Math.round(value).toLocaleString('en') : value.toFixed(value >= 10 ? 1 : 2);

export function printTable(title: string, head: string[], rows: (string | number)[][]) {
  const line = (cells: (string | number)[]) =>
    `| ${cells.map((cell) => (typeof cell === 'number' ? figure(cell) : cell)).join(' | ')} |`;
  console.log(
    [
      `\n### ${title}\n`,
      line(head),
      line(head.map((_, index) => (index ? '---:' : '---'))),
      ...rows.map(line),
    ].join('\n'),
  );
}

export const shell = (script: string, cwd?: string) =>
  execFileSync('bash', ['-ec', script], {
    cwd,
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
  });

export async function millisecondsOf(work: () => unknown) {
  const started = performance.now();
  await work();
  return performance.now() - started;
}

/** Measures each subject in turn, round after round, and gives the median of each of its figures. */
export async function inTurns<Subject>(
  subjects: Subject[],
  measure: (subject: Subject) => Promise<number[]> | number[],
  rounds = ROUNDS,
) {
  const all = subjects.map((): number[][] => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, subject] of subjects.entries()) all[index]!.push(await measure(subject));
  }
  return all.map((runs) => runs[0]!.map((_, column) => median(runs.map((run) => run[column]!))));
}
