import type ssh2 from 'ssh2';
import { FsError, type FsErrorCode } from '../../vfs/error.js';

/**
 * The errno for each SFTP status. SFTP 3 has few statuses, and reports most failures as 4
 * (SSH_FX_FAILURE), which becomes EIO.
 */
const ERRNO_BY_STATUS: Partial<Record<number, FsErrorCode>> = {
  2: 'ENOENT',
  3: 'EACCES',
  5: 'EINVAL',
  8: 'ENOTSUP',
};

/** The callback that ssh2 calls when a request has been answered. */
export type Done<T> = (error?: Error | null, value?: T) => void;

/** The request got no answer, so the server may or may not have carried it out. */
export class ConnectionLost extends Error {
  readonly code = 'EIO';
}

/**
 * One connection to an SFTP server. Its file handles become invalid when the connection is lost.
 */
export class SftpConnection {
  isLost = false;
  readonly #pending = new Set<(error: Error) => void>();

  constructor(
    private readonly client: ssh2.Client,
    private readonly sftp: ssh2.SFTPWrapper,
    private readonly host: string,
  ) {
    const lose = (): void => {
      this.isLost = true;
      client.destroy();
      for (const fail of this.#pending) fail(this.#lostError());
    };
    client.on('close', lose);
    sftp.on('close', lose).on('end', lose).on('error', lose);
  }

  request<T = void>(send: (sftp: ssh2.SFTPWrapper, done: Done<T>) => void): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      if (this.isLost) throw this.#lostError();
      const done: Done<T> = (error, value) => {
        this.#pending.delete(done);
        if (error) reject(this.#errorOf(error));
        else resolve(value as T);
      };
      this.#pending.add(done);
      try {
        send(this.sftp, done);
      } catch (cause) {
        // ssh2 throws synchronously when the server lacks the extension that a request needs.
        done(new FsError('ENOTSUP', undefined, { cause }));
      }
    });
  }

  end(): void {
    this.client.end();
  }

  #errorOf(cause: Error): Error {
    if (cause instanceof ConnectionLost || cause instanceof FsError) return cause;
    const status = (cause as { code?: unknown }).code;
    if (typeof status !== 'number') return this.#lostError();
    const code = ERRNO_BY_STATUS[status];
    return new FsError(code ?? 'EIO', code ? undefined : `${this.host} says "${cause.message}"`, {
      cause,
    });
  }

  #lostError(): Error {
    return new ConnectionLost(`the connection to ${this.host} was lost`);
  }
}
