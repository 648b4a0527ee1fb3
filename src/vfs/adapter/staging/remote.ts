// Moves files' bytes to and from the back end, through whichever methods the back end has.
import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { KIB, MIB } from '../../../support/bytes.js';
import { codeOf } from '../../../support/errors.js';
import { FsError } from '../../error.js';
import { readFromPathFile } from '../../lending.js';
import { isFileType } from '../../modes.js';
import type { PathBackend, PathFile, PathStat } from '../../path-backend.js';
import type { Caller } from '../../volume.js';
import { PathStats, type InnerStat } from '../path-stats.js';
import { bytesOf } from '../results.js';
import { supported } from '../unsupported.js';
import { Budget } from './budget.js';
import { copyOfStat } from './listings.js';
import { HUNG_MS } from './patience.js';
import { RangeSet } from './range-set.js';
import { CHUNK_BYTES, MAX_PRESERVED_CHUNKS, type Snapshot } from './snapshot.js';

export const MAX_WHOLE_FILE_BYTES = 1024 * MIB;
/** The memory of an upload in parts: the chunks that are preserved, and a few on their way. */
const STREAM_BYTES = (MAX_PRESERVED_CHUNKS + 4) * CHUNK_BYTES;
/** The array that a hung `writeFile` was given stays in memory, so its share lapses only late. */
const HUNG_WRITE_FILE_MS = 600_000;
const SMALLEST_TRANSFER_BYTES = 4 * KIB;
/** A long copy within this process lets other calls run after this many bytes. */
export const BYTES_PER_TURN = 8 * MIB;

/** `patch` writes only the changed ranges, through `open`. */
export type UploadStyle = 'stream' | 'whole' | 'patch';

export interface Destination {
  readonly path: string;
  readonly caller: Caller;
  /** See `PathUpload.expectedVersion`. */
  readonly expectedVersion: string | null | undefined;
  /** For a patch: whether to change the file at the path, to make one, or to replace one. */
  readonly action: 'change' | 'create' | 'replace';
  /** For a patch: is called when the file at the path has been changed in part. */
  readonly onChanged?: (() => void) | undefined;
  /** Is given the contents' digest, and is awaited before the back end gets the last byte. */
  readonly beforeLastByte?: ((digest: string) => Promise<void>) | undefined;
}

export type ReadRange = (into: Uint8Array, offset: number) => Promise<number>;

export function uploadStyleOf(backend: PathBackend): UploadStyle | undefined {
  if (backend.writeFileStream) return 'stream';
  if (backend.writeFile && backend.readFile) return 'whole';
  return backend.open ? 'patch' : undefined;
}

export class Remote {
  readonly style: UploadStyle | undefined;
  readonly readsRanges: boolean;
  readonly stats: PathStats;
  /** Whether `stat` has ever given a version token. */
  hasVersions = false;
  readonly #smallTransfers: Budget;
  /** Lets through one file at a time that is too large for the budget. */
  readonly #largeTransfer = new Budget(1);

  constructor(
    readonly backend: PathBackend,
    maxMemoryBytes: number,
  ) {
    this.style = uploadStyleOf(backend);
    this.readsRanges = backend.open !== undefined;
    this.stats = new PathStats(backend);
    this.#smallTransfers = new Budget(maxMemoryBytes);
  }

  async stat(path: string, caller: Caller): Promise<InnerStat | undefined> {
    const stat = await this.stats.at(path, caller);
    if (stat?.versionToken !== undefined) this.hasVersions = true;
    return stat && copyOfStat(stat);
  }

  /** @throws FsError ESTALE unless a regular file is at the path. */
  async statFile(path: string, caller: Caller): Promise<InnerStat> {
    const stat = await this.stat(path, caller);
    if (stat?.type !== 'file') throw new FsError('ESTALE');
    return stat;
  }

  /** Reads a whole file, and lends its bytes to `use` while they count against the memory. */
  readWhole<T>(
    path: string,
    {
      size = 0,
      sizeUnknown,
      versionToken,
    }: Pick<PathStat, 'size' | 'sizeUnknown' | 'versionToken'>,
    caller: Caller,
    use: (contents: Uint8Array) => Promise<T>,
  ): Promise<T> {
    // A guess may be far too low, so only a few files of unknown size are read at once.
    const bytes = sizeUnknown ? Math.max(size, this.#smallTransfers.capacity / 4) : size;
    return this.#holding(bytes, HUNG_MS, async () =>
      use(await this.#contentsOf(path, versionToken, caller)),
    );
  }

  /** Opens a file for reading while `use` runs. The back end must have `open`. */
  async withReader<T>(
    path: string,
    version: string | undefined,
    caller: Caller,
    use: (read: ReadRange) => Promise<T>,
  ): Promise<T> {
    const open = supported('open', this.backend.open?.bind(this.backend));
    const file = await open(path, 'read', caller, ...ifDefined(version));
    try {
      return await use((into, offset) => readFromPathFile(file, path, offset, into));
    } finally {
      await closeQuietly(file);
    }
  }

  /** Gives each piece of a file to `use`, in order. */
  readPieces(
    path: string,
    stat: Pick<PathStat, 'size' | 'versionToken'>,
    caller: Caller,
    use: (piece: Uint8Array) => void,
  ): Promise<void> {
    if (!this.readsRanges) return this.readWhole(path, stat, caller, async (whole) => use(whole));
    return this.withReader(path, stat.versionToken, caller, (read) => readToEnd(read, use));
  }

  /** The SHA-256 of a file's contents, in hex. */
  async digestOf(path: string, stat: InnerStat, caller: Caller): Promise<string> {
    const hash = createHash('sha256');
    await this.readPieces(path, stat, caller, (piece) => hash.update(piece));
    return hash.digest('hex');
  }

  /**
   * Uploads a file. Returns the new file's `stat` if the back end gave it.
   * @param begin Is called once there is memory for the upload.
   */
  upload(
    size: number,
    begin: () => Promise<Snapshot>,
    to: Destination,
  ): Promise<InnerStat | undefined> {
    if (this.style === 'whole')
      return this.#holding(size, HUNG_WRITE_FILE_MS, async () =>
        this.#uploadWhole(await begin(), to),
      );
    return this.#smallTransfers.hold(
      Math.max(SMALLEST_TRANSFER_BYTES, Math.min(size, STREAM_BYTES)),
      HUNG_MS,
      async () => {
        const snapshot = await begin();
        return this.style === 'stream' ? this.#stream(snapshot, to) : this.#patch(snapshot, to);
      },
    );
  }

  /** Makes an empty file at a path that is free. */
  async createEmpty(path: string, caller: Caller): Promise<void> {
    const expectedVersion = this.expectedVersionOfNewFile;
    const content = Readable.from([], { objectMode: false });
    if (this.style === 'stream')
      await this.backend.writeFileStream?.(path, { content, size: 0, expectedVersion }, caller);
    else
      await this.backend.writeFile?.(
        path,
        new Uint8Array(0),
        caller,
        ...ifDefined(expectedVersion),
      );
  }

  /** A `writeFile` that was written without versions in mind never gets a fourth argument. */
  get expectedVersionOfNewFile(): null | undefined {
    return this.style === 'stream' || (this.style === 'whole' && this.hasVersions)
      ? null
      : undefined;
  }

  #holding<T>(size: number, lapseMs: number, work: () => Promise<T>): Promise<T> {
    return size > this.#smallTransfers.capacity / 2
      ? this.#largeTransfer.hold(1, lapseMs, work)
      : this.#smallTransfers.hold(Math.max(size, SMALLEST_TRANSFER_BYTES), lapseMs, work);
  }

  async #contentsOf(
    path: string,
    version: string | undefined,
    caller: Caller,
  ): Promise<Uint8Array> {
    if (!this.backend.readFile) {
      const pieces: Uint8Array[] = [];
      await this.withReader(path, version, caller, (read) =>
        readToEnd(read, (piece) => pieces.push(piece)),
      );
      return Buffer.concat(pieces);
    }
    const contents: unknown = await this.backend.readFile(path, caller, ...ifDefined(version));
    if (contents !== undefined && contents !== null) return bytesOf(contents, path);
    // Nothing is accepted for an empty file only. To treat any other file as empty would erase its
    // contents at the next write.
    const stat = await this.stat(path, caller);
    if (!stat) throw new FsError('ENOENT');
    return bytesOf(stat.size === 0 ? '' : undefined, path);
  }

  async #uploadWhole(snapshot: Snapshot, to: Destination): Promise<undefined> {
    const whole = new Uint8Array(snapshot.layout.size);
    const hash = to.beforeLastByte && createHash('sha256');
    let copied = 0;
    for (const chunk of snapshot.readInto(whole)) {
      hash?.update(chunk);
      copied += chunk.length;
      if (copied % BYTES_PER_TURN === 0) await nextTurn();
    }
    if (hash) await to.beforeLastByte(hash.digest('hex'));
    await this.backend.writeFile?.(to.path, whole, to.caller, ...ifDefined(to.expectedVersion));
    return undefined;
  }

  async #stream(snapshot: Snapshot, to: Destination): Promise<InnerStat | undefined> {
    const { size } = snapshot.layout;
    const hash = to.beforeLastByte && createHash('sha256');
    let given = 0;
    async function* chunks(): AsyncGenerator<Uint8Array> {
      for (const [chunk, offset] of snapshot.chunksOf([0, size])) {
        hash?.update(chunk);
        const end = offset + chunk.length;
        if (end === size) await to.beforeLastByte?.(hash?.digest('hex') ?? '');
        else if (end % BYTES_PER_TURN === 0) await nextTurn();
        given = end;
        yield chunk;
      }
    }
    if (size === 0) await to.beforeLastByte?.(hash?.digest('hex') ?? '');
    const content = Readable.from(chunks(), { objectMode: false });
    // A back end that pipes the stream does not hear of its errors, and would wait for ever.
    const broken = new Promise<never>((_resolve, reject) => {
      content.on('error', (error) => {
        if (error.name !== 'AbortError') reject(error);
      });
    });
    try {
      const upload = { content, size, expectedVersion: to.expectedVersion };
      const stored = this.backend.writeFileStream?.(to.path, upload, to.caller);
      const stat = await Promise.race([broken, stored]);
      if (given < size || content.readableLength > 0)
        throw new TypeError(`writeFileStream('${to.path}') must read the stream to its end`);
      return stat && isFileType(stat.type) && stat.size === size ? copyOfStat(stat) : undefined;
    } finally {
      content.destroy();
    }
  }

  /** Doing this twice gives the same file, so it can be repeated after a failure or a kill. */
  async #patch(
    snapshot: Snapshot,
    { path, caller, action, onChanged }: Destination,
  ): Promise<undefined> {
    const { size, local, baseEnd, isCut } = snapshot.layout;
    const open = supported('open', this.backend.open?.bind(this.backend));
    if (action === 'replace') {
      try {
        await supported('remove', this.backend.remove?.bind(this.backend))(path, 'file', caller);
      } catch (error) {
        if (codeOf(error) !== 'ENOENT') throw error;
      }
    }
    const file = await open(path, action === 'change' ? 'write' : 'create', caller);
    try {
      const truncate = async (length: number): Promise<void> => {
        await supported('truncate', file.truncate?.bind(file))(length);
        onChanged?.();
      };
      // Old bytes are cut off last if all the others get overwritten. So a back end that refuses
      // the first write keeps its file.
      const mustCut = action === 'change' && isCut;
      const hasZeros = new RangeSet(local).gapsIn(baseEnd, size).length > 0;
      if (mustCut && hasZeros) await truncate(baseEnd);
      for (const range of local) {
        for (const [chunk, offset] of snapshot.chunksOf(range)) {
          await supported('write', file.write?.bind(file))(chunk, offset);
          onChanged?.();
        }
      }
      const reachedEnd = Math.max(action === 'change' ? baseEnd : 0, local.at(-1)?.[1] ?? 0);
      if (reachedEnd < size || (mustCut && !hasZeros)) await truncate(size);
      await file.sync?.();
    } catch (error) {
      await closeQuietly(file);
      throw error;
    }
    await (file.sync ? closeQuietly(file) : file.close?.());
    return undefined;
  }
}

/** Leaves out an argument that has no value, since a back end may have a parameter of its own there. */
export function ifDefined<T>(value: T | undefined): [] | [T] {
  return value === undefined ? [] : [value];
}

async function readToEnd(read: ReadRange, use: (piece: Uint8Array) => void): Promise<void> {
  for (let offset = 0; ; offset += MIB) {
    const piece = new Uint8Array(MIB);
    const count = await read(piece, offset);
    use(piece.subarray(0, count));
    if (count < MIB) return;
  }
}

async function closeQuietly(file: PathFile): Promise<void> {
  try {
    await file.close?.();
  } catch {
    // The file has no unsynced writes that anyone was promised.
  }
}
