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
  /** The connection that took the first write since the last sync. */
  #unsyncedOn: SftpConnection | undefined;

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
          this.#unsyncedOn ??= connection;
        }),
    );
  }

  truncate(size: number): Promise<void> {
    return this.#use((connection, handle) =>
      connection.request((sftp, done) => sftp.fsetstat(handle, { size }, done)),
    );
  }

  sync(): Promise<void> {
    return this.#use(async (connection, handle) => {
      const writtenOn = this.#unsyncedOn ?? connection;
      this.#unsyncedOn = undefined;
      // The server may have gone down with the connection. NFS clients then send their writes again.
      if (writtenOn !== connection)
        throw new FsError('EAGAIN', 'the connection was lost before a sync');
      await connection
        .request((sftp, done) => sftp.ext_openssh_fsync(handle, done))
        .catch((error: unknown) => {
          if (codeOf(error) !== 'ENOTSUP') throw error;
        });
    });
  }

  async close(): Promise<void> {
    const handle = await this.#open?.handle.catch(() => undefined);
    if (handle && !this.#open?.connection.isLost)
      await this.#open?.connection.request((sftp, done) => sftp.close(handle, done));
  }

  #use<T>(act: (connection: SftpConnection, handle: Buffer) => Promise<T>): Promise<T> {
    return this.session.retrying(async (connection) => {
      if (this.#open?.connection !== connection)
        this.#open = { connection, handle: this.openOn(connection) };
      return act(connection, await this.#open.handle);
    });
  }
}

function asBuffer({ buffer, byteOffset, length }: Uint8Array): Buffer {
  return Buffer.from(buffer, byteOffset, length);
}
