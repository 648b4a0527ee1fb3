import type ssh2 from 'ssh2';
import { monotonicMs, sleep } from '../../support/clock.js';
import { codeOf, messageOf } from '../../support/errors.js';
import { FsError, type FsErrorCode } from '../../vfs/error.js';
import type { Login } from './login.js';

const RETRY_MS = 250;

/** By SFTP status. It has few, and most failures are just 4. */
const CODES: Partial<Record<number, FsErrorCode>> = {
  2: 'ENOENT',
  3: 'EACCES',
  5: 'EINVAL',
  8: 'ENOTSUP',
};

export type Done<T> = (error?: Error | null, value?: T) => void;

class ConnectionLost extends Error {
  readonly code = 'EIO';
}

/** One connection. Once it is lost, so are its open files. */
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
      for (const fail of this.#pending) fail(this.#lost());
    };
    client.on('close', lose);
    sftp.on('close', lose).on('end', lose).on('error', lose);
  }

  request<T = void>(send: (sftp: ssh2.SFTPWrapper, done: Done<T>) => void): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      if (this.isLost) throw this.#lost();
      const done: Done<T> = (error, value) => {
        this.#pending.delete(done);
        if (error) reject(this.#errorOf(error));
        else resolve(value as T);
      };
      this.#pending.add(done);
      try {
        send(this.sftp, done);
      } catch (cause) {
        // This is how ssh2 says that the server lacks an extension.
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
    if (typeof status !== 'number') return this.#lost();
    const code = CODES[status];
    return new FsError(code ?? 'EIO', code ? undefined : `${this.host} says "${cause.message}"`, {
      cause,
    });
  }

  #lost(): Error {
    return new ConnectionLost(`the connection to ${this.host} was lost`);
  }
}

/** Keeps a connection to an SFTP server, and makes a new one when it is lost. */
export class SftpSession {
  #current: Promise<SftpConnection> | undefined;
  #everConnected = false;
  #closed = false;

  constructor(
    private readonly ssh: typeof ssh2,
    private readonly login: Login,
    private readonly timeoutMs: number,
  ) {}

  /** For work that may be done twice: after a lost connection, it starts again. */
  async retrying<T>(work: (connection: SftpConnection) => Promise<T>): Promise<T> {
    for (let tries = 1; ; tries++) {
      try {
        return await work(await this.connection());
      } catch (error) {
        if (!(error instanceof ConnectionLost) || tries === 5) throw error;
      }
    }
  }

  async connection(): Promise<SftpConnection> {
    for (;;) {
      const current = (this.#current ??= this.#reconnect());
      const connection = await current.catch((error: unknown) => {
        if (this.#current === current) this.#current = undefined;
        throw error;
      });
      if (!connection.isLost) return connection;
      if (this.#current === current) this.#current = undefined;
    }
  }

  async close(): Promise<void> {
    this.#closed = true;
    (await this.#current?.catch(() => undefined))?.end();
  }

  /** A server that was there may be restarting, so it is waited for. One that never was is not. */
  async #reconnect(): Promise<SftpConnection> {
    const deadline = monotonicMs() + this.timeoutMs;
    for (;;) {
      try {
        const connection = await this.#connect();
        this.#everConnected = true;
        return connection;
      } catch (error) {
        if (
          !this.#everConnected ||
          this.#closed ||
          codeOf(error) !== 'EIO' ||
          monotonicMs() > deadline
        )
          throw error;
        await sleep(RETRY_MS);
      }
    }
  }

  #connect(): Promise<SftpConnection> {
    const { config, known, username } = this.login;
    return new Promise((resolve, reject) => {
      if (this.#closed) throw new FsError('EIO', 'the back end is closed');
      const client = new this.ssh.Client();
      let objection: string | undefined;
      const fail = (error: Error & { level?: string }): void => {
        // After the agent, ssh2 goes on to the next method by itself.
        if (error.level === 'agent') return;
        const isDenied = error.level === 'client-authentication';
        const reason =
          objection ??
          (isDenied
            ? `it let ${username} in by no key or password; check ssh-agent, or give ?key=FILE`
            : messageOf(error));
        client.destroy();
        reject(
          Object.assign(new Error(`cannot connect to ${known.name}: ${reason}`), {
            code: objection || isDenied ? 'EPERM' : 'EIO',
          }),
        );
      };
      client.on('error', fail).on('close', () => fail(new Error('it closed the connection')));
      client.on('ready', () => {
        client
          .setNoDelay(true)
          .sftp((error, sftp) =>
            error ? fail(error) : resolve(new SftpConnection(client, sftp, known.name)),
          );
      });
      client.connect({
        ...config,
        hostVerifier: (key: Buffer) => (objection = known.objectionTo(key)) === undefined,
      });
    });
  }
}
