import { expect, test } from 'vitest';
import { FileModel, moment } from './file-model.js';

test('the model allows what overlapping writes allow, and nothing else', () => {
  const model = new FileModel('f', Uint8Array.of(1, 1, 1, 1));
  const check =
    (...bytes: number[]) =>
    () =>
      model.check('a read', 0, 6, Uint8Array.from(bytes), model.answeredBefore(moment()));

  const write = model.begin(2, Uint8Array.of(2, 2, 2));
  expect(check(1, 1, 1, 1)).not.toThrow();
  expect(check(1, 1, 2, 1, 2)).not.toThrow();
  expect(check(1, 2, 2, 2, 2)).toThrow('a read of f has 2 at 1, not 1');

  write.answeredAt = moment();
  expect(check(1, 1, 2, 2, 2)).not.toThrow();
  expect(check(1, 1, 2, 1, 2)).toThrow('has 1 at 3, not 2');
  expect(check(1, 1, 2, 2)).toThrow('has 0 at 4, not 2');
  expect(check(1, 1, 2, 2, 2, 0, 0)).toThrow('is too long');
});
