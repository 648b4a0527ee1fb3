import * as fc from 'fast-check';
import { expect, test } from 'vitest';
import { ReplyRing } from '../../../src/rpc/server/reply-ring.js';

// Few hashes, so that the chains are long, and run into what has been overwritten.
const keyOf = (index: number) => ({
  address: `192.0.2.${index % 11}`,
  words: [index >> 1, -1],
  hash: index % 6,
});

test('the ring keeps the latest replies, and never gives one for another call', () => {
  const lengths = fc.array(fc.nat(200), { minLength: 1, maxLength: 150, size: 'max' });
  fc.assert(
    fc.property(lengths, fc.integer({ min: 1500, max: 6000 }), (sizes, maxBytes) => {
      const ring = new ReplyRing(maxBytes);
      const replies = sizes.map((size, index) => new Uint8Array(size).fill(index));
      replies.forEach((reply, index) => {
        expect(ring.find(keyOf(index))).toBeUndefined();
        ring.add(keyOf(index), reply);
      });
      let newerBytes = 0;
      for (const [index, reply] of [...replies.entries()].reverse()) {
        const found = ring.find(keyOf(index));
        newerBytes += reply.length + 34;
        if (newerBytes > 1.1 * maxBytes) expect(found).toBeUndefined();
        else if (found || newerBytes < 0.95 * maxBytes - 240) expect(found).toEqual(reply);
      }
    }),
  );
});

test.each([1, 100])('a ring of %i bytes passes over a reply that does not fit', (maxBytes) => {
  const ring = new ReplyRing(maxBytes);
  ring.add(keyOf(1), new Uint8Array(100));
  expect(ring.find(keyOf(1))).toBeUndefined();
});
