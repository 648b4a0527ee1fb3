// When a descriptor is closed beside a live store. test/system/store/own-folder.test.ts has real stores.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import {
  closesFinished,
  closeUnlessLive,
  fileIdAt,
  LiveStore,
} from '../../../src/backends/live-stores/registry.js';
import { tempFolder } from '../../support/files.js';

test('a close waits for the last connection to its store, and for no other store', async () => {
  const folder = tempFolder();
  for (const name of ['a', 'b']) writeFileSync(join(folder, name), '');
  const [first, second, other] = ['a', 'a', 'b'].map((name) => new LiveStore(join(folder, name)));
  const close = vi.fn();
  await closeUnlessLive(() => fileIdAt(join(folder, 'a')), close);
  first!.release();
  await closesFinished();
  expect(close).not.toHaveBeenCalled();
  second!.release();
  await closesFinished();
  expect(close).toHaveBeenCalledOnce();
  other!.release();
});

test('a store that opens waits for the closes that are under way', async () => {
  let finish = () => {};
  void closeUnlessLive(
    () => undefined,
    () => new Promise<void>((resolve) => (finish = resolve)),
  );
  const onFinished = vi.fn();
  const waiting = closesFinished().then(onFinished);
  await nextTurn();
  expect(onFinished).not.toHaveBeenCalled();
  finish();
  await waiting;
});
