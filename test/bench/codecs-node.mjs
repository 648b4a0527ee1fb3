// The twin of codecs.c, on the built package: codecs-node.mjs CASE FILE SECONDS
import { readFileSync } from 'node:fs';
import { Bench } from 'tinybench';
import * as nfs from '../../dist/generated/nfs3.js';
import { XdrReader, XdrWriter } from '../../dist/src/xdr/index.js';

const BATCH = 200;
const [name, file, seconds] = process.argv.slice(2);
const [{ read, write, decode }, bytes] = [nfs[name], new Uint8Array(readFileSync(file))];
const [value, reader, writer] = [
  decode(bytes),
  new XdrReader(bytes),
  new XdrWriter(new Uint8Array(1 << 16)),
];

// Each result is kept, so that the compiler cannot leave a field undecoded.
const results = new Array(8);
const bench = new Bench({
  time: seconds * 1000,
  warmupTime: seconds * 500,
  iterations: 4,
  warmupIterations: 4,
})
  .add('encode', () => {
    for (let index = 0; index < BATCH; index++) {
      writer.reset();
      write(writer, value);
    }
  })
  .add('decode', () => {
    for (let index = 0; index < BATCH; index++)
      results[index & 7] = read(reader.select(0, bytes.length));
  });
for (const { result } of bench.runSync()) console.log((result.latency.mean / BATCH) * 1e6);
process.exitCode =
  Buffer.compare(writer.takeBytes(), bytes) || Buffer.compare(nfs[name].encode(results[0]), bytes);
