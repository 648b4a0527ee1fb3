// Some builds of V8 ignore --expose-gc once they have started. The mocks here imitate such a V8.
import { afterEach, beforeEach, expect, test, vi } from 'vitest';

const engine = vi.hoisted(() => ({ isHeapFull: false, flags: [] as string[] }));

vi.mock('node:vm', () => ({ runInNewContext: () => undefined }));
vi.mock('node:v8', async (importOriginal) => {
  const real = await importOriginal<typeof import('node:v8')>();
  return {
    ...real,
    setFlagsFromString: (flag: string) => engine.flags.push(flag),
    getHeapStatistics() {
      const statistics = real.getHeapStatistics();
      return { ...statistics, used_heap_size: engine.isHeapFull ? statistics.heap_size_limit : 0 };
    },
  };
});

beforeEach(() => {
  engine.isHeapFull = false;
  engine.flags = [];
  vi.stubGlobal('gc', undefined);
  vi.resetModules();
});
afterEach(() => void vi.unstubAllGlobals());

test('without a collector, a collection does nothing and leaves --expose-gc off', async () => {
  const { collectGarbage } = await import('../../../src/backends/memory/heap-limit.js');
  collectGarbage();
  expect(engine.flags).toEqual(['--expose-gc', '--no-expose-gc']);
});

test('without a collector, a full heap gives NOSPC until V8 collects by itself', async () => {
  const { memoryFs } = await import('../../../src/backends/memory/index.js');
  const fs = memoryFs();
  await fs.writeFile('/kept', 'data');
  const fill = async () => {
    for (let index = 0; index < 1000; index++) await fs.mkdir(`/${index}`);
  };

  engine.isHeapFull = true;
  await expect(fill()).rejects.toMatchObject({ code: 'ENOSPC' });
  expect(engine.flags).toContain('--expose-gc');
  expect(Buffer.from(await fs.readFile('/kept')).toString()).toBe('data');
  await fs.remove('/kept');

  engine.isHeapFull = false;
  for (let index = 0; index < 1000; index++) await fs.mkdir(`/later-${index}`);
  await fs.close();
});
