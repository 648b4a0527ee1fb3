/** Copies chunks, whose lengths add up to `length`, into one new array. */
export function joinChunks(chunks: readonly Uint8Array[], length: number): Uint8Array {
  const bytes = new Uint8Array(length);
  let at = 0;
  for (const chunk of chunks) {
    bytes.set(chunk, at);
    at += chunk.length;
  }
  return bytes;
}

/** Overwrites the unsigned int that starts `bytesFromEnd` bytes before the end of the last chunk. */
export function patchChunks(
  chunks: readonly Uint8Array[],
  bytesFromEnd: number,
  value: number,
): void {
  let at = -bytesFromEnd;
  for (let index = chunks.length - 1; index >= 0; index--) {
    const chunk = chunks[index];
    if (!chunk) return;
    at += chunk.length;
    if (at < 0) continue;
    new DataView(chunk.buffer, chunk.byteOffset).setUint32(at, value);
    return;
  }
}
