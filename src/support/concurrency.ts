/**
 * Returns a function that runs at most `maxRunning` pieces of work at once. The rest wait in order.
 */
export function limiter(maxRunning: number): <T>(work: () => Promise<T>) => Promise<T> {
  const waiting: (() => void)[] = [];
  let running = 0;
  return async (work) => {
    if (running < maxRunning) running++;
    else await new Promise<void>((resolve) => waiting.push(resolve));
    try {
      return await work();
    } finally {
      const next = waiting.shift();
      if (next) next();
      else running--;
    }
  };
}

/**
 * Calls `work` for each item, at most `maxRunning` at a time. After a failure it starts no more
 * items, waits for those that have started, and throws the first error. `worker` is an index from
 * 0, which lets each worker keep state of its own, such as a buffer.
 */
export async function eachConcurrently<T>(
  items: Iterable<T> | AsyncIterable<T>,
  maxRunning: number,
  work: (item: T, worker: number) => Promise<unknown>,
): Promise<void> {
  const iterator =
    Symbol.asyncIterator in items ? items[Symbol.asyncIterator]() : items[Symbol.iterator]();
  const failures: unknown[] = [];
  const worker = async (index: number): Promise<void> => {
    while (failures.length === 0) {
      const next = await iterator.next();
      if (next.done) return;
      await work(next.value, index);
    }
  };
  await Promise.all(
    Array.from({ length: maxRunning }, (_, index) =>
      worker(index).catch((error: unknown) => failures.push(error)),
    ),
  );
  if (failures.length > 0) throw failures[0];
}

/** Cuts a range into pieces, and yields the offset and the length of each. */
export function* piecesOf(
  length: number,
  pieceLength: number,
): Generator<[at: number, length: number]> {
  for (let at = 0; at < length; at += pieceLength) yield [at, Math.min(pieceLength, length - at)];
}

/**
 * Fills `into` by reading its pieces concurrently. Returns how many bytes were read before the
 * first short read ended.
 */
export async function readInPieces(
  into: Uint8Array,
  pieceLength: number,
  read: (piece: Uint8Array, at: number) => Promise<number>,
): Promise<number> {
  let filled = into.length;
  await eachConcurrently(
    piecesOf(into.length, pieceLength),
    Math.min(32, Math.ceil(into.length / pieceLength)),
    async ([at, length]) => {
      const count = await read(into.subarray(at, at + length), at);
      if (count < length) filled = Math.min(filled, at + count);
    },
  );
  return filled;
}
