// main.ts [NAME...]: runs the benchmarks, or some of them, and prints their tables in Markdown.
import { cpus, release, totalmem } from 'node:os';
import { codecs } from './codecs.js';
import { copy } from './copy.js';
import { generator } from './generator.js';
import { linux } from './linux.js';
import { clients, fairness, load, sqlite, postgres } from './load.js';
import { locks, metrics, rateLimit } from './operations.js';
import { ROUNDS } from './report.js';
import { listing, readAhead, startUp } from './scaling.js';
import { storeScaling } from './store-scaling.js';

const BENCHMARKS: Record<string, () => Promise<unknown>> = {
  load,
  sqlite,
  postgres,
  storeScaling,
  clients,
  fairness,
  metrics,
  rateLimit,
  locks,
  linux,
  copy,
  codecs,
  readAhead,
  listing,
  startUp,
  generator,
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
const unknown = names.find((name) => !BENCHMARKS[name]);
if (unknown)
  throw new Error(
    `there is no benchmark ${unknown}; choose from ${Object.keys(BENCHMARKS).join(', ')}`,
  );

console.log(
  `${cpus().length} × ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Linux ${release()}, Node ${process.version}; medians of ${ROUNDS}`,
);
for (const name of names) await BENCHMARKS[name]!();
process.exit();
