/** Lets only so many pieces of work run at once. The rest wait in the order of asking. */
export function limiter(most: number): <T>(work: () => Promise<T>) => Promise<T> {
  const waiting: (() => void)[] = [];
  let running = 0;
  return async (work) => {
    if (running < most) running++;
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
 * Works through items, so many at a time. After a failure it starts no more, waits for those that
 * have started, and throws. `worker` counts from 0, for state that each may keep.
 */
export async function eachConcurrently<T>(
  items: Iterable<T> | AsyncIterable<T>,
  most: number,
  work: (item: T, worker: number) => Promise<unknown>,
): Promise<void> {
  const iterator =
    Symbol.asyncIterator in items ? items[Symbol.asyncIterator]() : items[Symbol.iterator]();
  const failures: unknown[] = [];
  const worker = async (index: number): Promise<void> => {
    for (let next; failures.length === 0 && !(next = await iterator.next()).done;)
      await work(next.value, index);
  };
  await Promise.all(
    Array.from({ length: most }, (_, index) =>
      worker(index).catch((error: unknown) => failures.push(error)),
    ),
  );
  if (failures.length > 0) throw failures[0];
}

/** The pieces of a range, as their offset into it and their length. */
export function* piecesOf(
  length: number,
  pieceLength: number,
): Generator<[at: number, length: number]> {
  for (let at = 0; at < length; at += pieceLength) yield [at, Math.min(pieceLength, length - at)];
}

/** Fills `into` by reads of a piece each, all at once. Tells how many bytes came with no gap. */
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
