/** Stores chunks outside the database. Each chunk is written once, under a unique name. */
export interface ContentStore {
  /** Stores a chunk. The chunk is durable once the promise resolves. */
  put(name: string, bytes: Uint8Array): Promise<void>;
  /** Returns a chunk's bytes, or undefined if there is no such chunk. */
  get(name: string): Promise<Uint8Array | undefined>;
  /** Deletes a chunk. Succeeds if the chunk is already gone. */
  delete(name: string): Promise<void>;
  close(): Promise<void>;
}
