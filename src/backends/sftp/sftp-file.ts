import type { Stats } from 'ssh2';
import { KIB } from '../../support/bytes.js';
import { eachConcurrently, piecesOf, readInPieces } from '../../support/concurrency.js';
import { codeOf } from '../../support/errors.js';
import { FsError } from '../../vfs/error.js';
import type { PathFile } from '../../vfs/path-backend.js';
import type { SftpConnection, SftpSession } from './session.js';

/** The most that every server takes in one request. Many are in flight at once. */
const PIECE = 32 * KIB;

/** A file on an SFTP server. It is opened again on each new connection. */
export class SftpFile implements PathFile {
  #open: { connection: SftpConnection; handle: Promise<Buffer> } | undefined;
  /** The connections that have taken changes since their last sync, each with a count of those. */
  readonly #unsynced = new Map<SftpConnection, number>();

  constructor(
    private readonly session: SftpSession,
    private readonly openOn: (connection: SftpConnection) => Promise<Buffer>,
  ) {}

  read(into: Uint8Array, offset: number): Promise<number> {
    return readInPieces(into, PIECE, (piece, at) =>
      this.#use((connection, handle) =>
        connection.request<number>((sftp, done) =>
          sftp.read(handle, asBuffer(piece), 0, piece.length, offset + at, done),
        ),
      ),
    );
  }

  write(data: Uint8Array, offset: number): Promise<void> {
    return eachConcurrently(
      piecesOf(data.length, PIECE),
      Math.min(32, Math.ceil(data.length / PIECE)),
      ([at, length]) =>
        this.#use(async (connection, handle) => {
          await connection.request((sftp, done) =>
            sftp.write(handle, asBuffer(data), at, length, offset + at, done),
          );
          this.#noteChange(connection);
        }),
    );
  }

  truncate(size: number): Promise<void> {
    return this.#use(async (connection, handle) => {
      await connection.request((sftp, done) => sftp.fsetstat(handle, { size }, done));
      this.#noteChange(connection);
    });
  }

  sync(): Promise<void> {
    return this.#use(async (connection, handle) => {
      const lost = [...this.#unsynced.keys()].filter((other) => other !== connection);
      for (const other of lost) this.#unsynced.delete(other);
      // The server may have gone down with the connection. NFS clients then send their writes again.
      if (lost.length > 0) throw new FsError('EAGAIN', 'the connection was lost before a sync');
      const covered = this.#unsynced.get(connection);
      await connection
        .request((sftp, done) => sftp.ext_openssh_fsync(handle, done))
        .catch((error: unknown) => {
          if (codeOf(error) !== 'ENOTSUP') throw error;
        });
      if (this.#unsynced.get(connection) === covered) this.#unsynced.delete(connection);
    });
  }

  /** Undefined unless the file is open on a live connection. */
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

  #use<T>(act: (connection: SftpConnection, handle: Buffer) => Promise<T>): Promise<T> {
    return this.session.retrying(async (connection) => {
      if (this.#open?.connection !== connection)
        this.#open = { connection, handle: this.openOn(connection) };
      const open = this.#open;
      const handle = await open.handle.catch((error: unknown) => {
        // The next use tries to open it again.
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
