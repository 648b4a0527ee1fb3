import type { Stats } from 'ssh2';
import { KIB } from '../../support/bytes.js';
import { eachConcurrently, piecesOf, readInPieces } from '../../support/concurrency.js';
import { codeOf } from '../../support/errors.js';
import { FsError } from '../../vfs/error.js';
import type { PathFile } from '../../vfs/path-backend.js';
import type { SftpConnection } from './connection.js';
import type { SftpSession } from './session.js';

/** The largest READ or WRITE that every server accepts. Many requests are sent at once. */
const PIECE_BYTES = 32 * KIB;
const MAX_WRITES_IN_FLIGHT = 32;

/** A file on an SFTP server. The file is reopened whenever the session reconnects. */
export class SftpFile implements PathFile {
  #open: { connection: SftpConnection; handle: Promise<Buffer> } | undefined;
  /** For each connection with changes that are not yet synced, the number of those changes. */
  readonly #unsynced = new Map<SftpConnection, number>();

  constructor(
    private readonly session: SftpSession,
    private readonly openOn: (connection: SftpConnection) => Promise<Buffer>,
  ) {}

  read(into: Uint8Array, offset: number): Promise<number> {
    return readInPieces(into, PIECE_BYTES, (piece, at) =>
      this.#withHandle((connection, handle) =>
        connection.request<number>((sftp, done) =>
          sftp.read(handle, asBuffer(piece), 0, piece.length, offset + at, done),
        ),
      ),
    );
  }

  write(data: Uint8Array, offset: number): Promise<void> {
    return eachConcurrently(
      piecesOf(data.length, PIECE_BYTES),
      Math.min(MAX_WRITES_IN_FLIGHT, Math.ceil(data.length / PIECE_BYTES)),
      ([at, length]) =>
        this.#withHandle(async (connection, handle) => {
          await connection.request((sftp, done) =>
            sftp.write(handle, asBuffer(data), at, length, offset + at, done),
          );
          this.#noteChange(connection);
        }),
    );
  }

  truncate(size: number): Promise<void> {
    return this.#withHandle(async (connection, handle) => {
      await connection.request((sftp, done) => sftp.fsetstat(handle, { size }, done));
      this.#noteChange(connection);
    });
  }

  sync(): Promise<void> {
    return this.#withHandle(async (connection, handle) => {
      const lost = [...this.#unsynced.keys()].filter((other) => other !== connection);
      for (const other of lost) this.#unsynced.delete(other);
      // The server may have crashed and lost the changes that were sent on an earlier connection.
      // Failing the sync makes NFS clients send those writes again.
      if (lost.length > 0) throw new FsError('EAGAIN', 'the connection was lost before a sync');
      const countBeforeSync = this.#unsynced.get(connection);
      await connection
        .request((sftp, done) => sftp.ext_openssh_fsync(handle, done))
        .catch((error: unknown) => {
          if (codeOf(error) !== 'ENOTSUP') throw error;
        });
      // A change that finished during the fsync may not be covered by it.
      if (this.#unsynced.get(connection) === countBeforeSync) this.#unsynced.delete(connection);
    });
  }

  /** Returns the open file's attributes, or undefined if it is not open on a live connection. */
  async stat(): Promise<Stats | undefined> {
    const open = this.#open;
    return open?.handle
      .then((handle) => open.connection.request<Stats>((sftp, done) => sftp.fstat(handle, done)))
      .catch(() => undefined);
  }

  async close(): Promise<void> {
    const handle = await this.#open?.handle.catch(() => undefined);
    if (handle && !this.#open?.connection.isLost)
      await this.#open?.connection.request((sftp, done) => sftp.close(handle, done));
  }

  #noteChange(connection: SftpConnection): void {
    this.#unsynced.set(connection, (this.#unsynced.get(connection) ?? 0) + 1);
  }

  #withHandle<T>(act: (connection: SftpConnection, handle: Buffer) => Promise<T>): Promise<T> {
    return this.session.retrying(async (connection) => {
      if (this.#open?.connection !== connection)
        this.#open = { connection, handle: this.openOn(connection) };
      const open = this.#open;
      const handle = await open.handle.catch((error: unknown) => {
        // Forget the failed open, so that the next request tries again.
        if (this.#open === open) this.#open = undefined;
        throw error;
      });
      return act(connection, handle);
    });
  }
}

function asBuffer({ buffer, byteOffset, length }: Uint8Array): Buffer {
  return Buffer.from(buffer, byteOffset, length);
}
