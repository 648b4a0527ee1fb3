import { Readable, Writable } from 'node:stream';
import { MIB } from '../support/bytes.js';
import type { OpenFile } from './open-file.js';
import type { FileSink } from './whole-file.js';

/** How many reads or writes a stream runs at once, to hide the latency of a remote back end. */
const IN_FLIGHT = 4;

export function readStream(open: () => Promise<OpenFile>, start: number, end: number): Readable {
  async function* chunks(): AsyncGenerator<Uint8Array> {
    const file = await open();
    const last = Math.min(end, (await file.stat()).size);
    const reads: Promise<Uint8Array>[] = [];
    for (let offset = start; offset < last || reads.length > 0;) {
      for (; offset < last && reads.length < IN_FLIGHT; offset += MIB) {
        // Use zeroed memory, because the consumer can see the chunk's whole underlying buffer.
        const into = new Uint8Array(Math.min(MIB, last - offset));
        const read = file.read(into, offset).then((length) => into.subarray(0, length));
        // Avoid an unhandled rejection. The error is thrown below, when this read is awaited.
        read.catch(() => undefined);
        reads.push(read);
      }
      const chunk = await reads.shift();
      if (!chunk?.length) return;
      yield chunk;
    }
  }
  return Readable.from(chunks(), { objectMode: false });
}

export function writeStream(open: () => Promise<FileSink>): Writable {
  let file: FileSink;
  let isUnfinished = false;
  let offset = 0;
  const writes: Promise<void>[] = [];
  return new Writable({
    highWaterMark: MIB,
    construct(done) {
      open().then((opened) => {
        file = opened;
        isUnfinished = true;
        done();
      }, done);
    },
    writev(chunks, done) {
      // Copy the chunks, because the producer may reuse them as soon as `done` is called.
      const data = Buffer.concat(chunks.map(({ chunk }) => chunk as Buffer));
      const write = file.write(data, offset);
      write.catch(() => undefined);
      writes.push(write);
      offset += data.length;
      const oldestWrite = writes.length >= IN_FLIGHT ? writes.shift() : undefined;
      Promise.resolve(oldestWrite).then(() => done(), done);
    },
    final(done) {
      Promise.all(writes)
        .then(() => file.finish(offset))
        .then(() => {
          isUnfinished = false;
          done();
        }, done);
    },
    destroy(error, done) {
      if (!isUnfinished) return done(error);
      void Promise.allSettled(writes)
        .then(() => file.abandon())
        .then(() => done(error));
    },
  });
}
