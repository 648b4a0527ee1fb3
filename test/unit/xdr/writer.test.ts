import * as fc from 'fast-check';
import { READ3resok, wcc_attr, WRITE3args } from 'nfskit/generated/nfs3';
import { XdrWriter } from 'nfskit/xdr';
import { expect, test } from 'vitest';
import { hex } from '../../support/files.js';

test('a large opaque is gathered by reference, not copied', () => {
  const data = new Uint8Array(100_001);
  const writer = new XdrWriter();
  READ3resok.write(writer, {
    file_attributes: { attributes_follow: false },
    count: 1,
    eof: true,
    data,
  });
  const chunks = writer.takeChunks();
  expect(chunks[1]).toBe(data);
  expect(chunks.map(({ length }) => length)).toEqual([16, 100_001, 3]);
});

test('a decoded opaque is a view of the input', () => {
  const bytes = WRITE3args.encode({
    file: { data: new Uint8Array() },
    offset: 0n,
    count: 2,
    stable: 0,
    data: Uint8Array.of(1, 2),
  });
  expect(WRITE3args.decode(bytes).data.buffer).toBe(bytes.buffer);
});

test('padding is zero in a buffer that was used before', () => {
  const writer = new XdrWriter(new Uint8Array(64).fill(0xff));
  writer.string('a', 9, 'text');
  writer.opaque(Uint8Array.of(7), 9, 'bytes');
  expect(hex(writer.takeBytes())).toBe('00000001610000000000000107000000');
});

test.each([4, 12, 512])('a bad value in a run is placed, with a buffer of %i bytes', (size) => {
  const writer = new XdrWriter(new Uint8Array(size));
  const [mtime, ctime] = [
    { seconds: 2, nseconds: 3 },
    { seconds: -1, nseconds: 5 },
  ];
  writer.uint(9, 'first');
  expect(() => wcc_attr.write(writer, { size: 1n, mtime, ctime })).toThrow(
    expect.objectContaining({ field: 'nfstime3.seconds', offset: 20 }),
  );
  expect(hex(writer.takeBytes())).toBe('0000000900000000000000010000000200000003');
});

test('patch and truncate work wherever the chunks happen to end', () => {
  const lengths = fc.array(fc.constantFrom(0, 4, 12, 500, 9000), { minLength: 1 });
  const matchesPlainBytes = fc.property(lengths, fc.nat(), (sizes, pick) => {
    const writer = new XdrWriter(new Uint8Array(16));
    const starts = sizes.map((size) => {
      const start = writer.offset;
      writer.opaque(new Uint8Array(size).fill(1), Infinity, 'bytes');
      return start;
    });
    const at = starts[pick % starts.length]!;
    writer.patch(0, 0xabcdef01);
    writer.truncate(at);
    writer.uint(7, 'last');
    const bytes = Buffer.from(writer.takeBytes());
    expect([bytes.length, bytes.readUInt32BE(at), bytes.readUInt32BE(0)]).toEqual([
      at + 4,
      7,
      at ? 0xabcdef01 : 7,
    ]);
  });
  fc.assert(matchesPlainBytes);
});

test('since gives what was written from an offset on, and leaves the output as it was', () => {
  const lengths = fc.array(fc.constantFrom(0, 5, 500, 9000), { minLength: 1 });
  fc.assert(
    fc.property(lengths, fc.nat(), (sizes, pick) => {
      const writer = new XdrWriter(new Uint8Array(16));
      const starts = sizes.map((size, index) => {
        const start = writer.offset;
        writer.opaque(new Uint8Array(size).fill(index), Infinity, 'bytes');
        return start;
      });
      const [at, length] = [starts[pick % starts.length]!, writer.offset];
      const tail = hex(writer.since(at));
      const all = writer.takeBytes();
      expect([all.length, tail]).toEqual([length, hex(all.subarray(at))]);
    }),
  );
});

test('hypers keep their sign and their halves in order', () => {
  const writer = new XdrWriter();
  writer.hyper(-2n, 'signed');
  writer.uhyper(0xfedcba9876543210n, 'unsigned');
  expect(hex(writer.takeBytes())).toBe('fffffffffffffffefedcba9876543210');
});
