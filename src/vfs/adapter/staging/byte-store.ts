import { FsError } from '../../error.js';

/** Holds the bytes of one staged file. Its user reads only the ranges that it has written. */
export interface ByteStore {
  read(into: Uint8Array, offset: number): void;
  /** Copies `data`. */
  write(data: Uint8Array, offset: number): void;
  /** Gives back the space from `size` on. It never fails. */
  shrink(size: number): void;
  /** Makes the bytes durable, if this kind of store can. */
  sync(): Promise<void>;
  /** Gives back all the space. It never fails. */
  dispose(): void;
}

/** The array that `readFile` returned, kept as it is because there was no room for a copy. */
export class BorrowedBytes implements ByteStore {
  constructor(private bytes: Uint8Array) {}

  read(into: Uint8Array, offset: number): void {
    into.set(this.bytes.subarray(offset, offset + into.length));
  }

  write(): never {
    throw new FsError('EROFS', "a back end's own array");
  }

  shrink(size: number): void {
    this.bytes = this.bytes.subarray(0, size);
  }

  async sync(): Promise<void> {}

  dispose(): void {
    this.bytes = new Uint8Array(0);
  }
}
