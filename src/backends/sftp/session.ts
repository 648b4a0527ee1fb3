import type ssh2 from 'ssh2';
import { monotonicMs, sleep } from '../../support/clock.js';
import { codeOf, messageOf } from '../../support/errors.js';
import { FsError } from '../../vfs/error.js';
import { ConnectionLost, SftpConnection } from './connection.js';
import type { Login } from './login.js';

const RECONNECT_PAUSE_MS = 250;
const MAX_TRIES = 5;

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

  /** Runs `work`, and runs it again if the connection is lost. `work` must be safe to repeat. */
  async retrying<T>(work: (connection: SftpConnection) => Promise<T>): Promise<T> {
    for (let tries = 1; ; tries++) {
      try {
        return await work(await this.connection());
      } catch (error) {
        if (!(error instanceof ConnectionLost) || tries === MAX_TRIES) throw error;
      }
    }
  }

  /** Returns the live connection, and connects first if there is none. */
  async connection(): Promise<SftpConnection> {
    for (;;) {
      this.#current ??= this.#reconnect();
      const current = this.#current;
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
    const connection = await this.#current?.catch(() => undefined);
    connection?.end();
  }

  /**
   * Connects to the server. After an earlier success the server may just be restarting, so this
   * retries until the timeout. The very first connection is not retried.
   */
  async #reconnect(): Promise<SftpConnection> {
    const deadline = monotonicMs() + this.timeoutMs;
    for (;;) {
      try {
        const connection = await this.#connect();
        this.#everConnected = true;
        return connection;
      } catch (error) {
        const mayRetry = this.#everConnected && !this.#closed && codeOf(error) === 'EIO';
        if (!mayRetry || monotonicMs() > deadline) throw error;
        await sleep(RECONNECT_PAUSE_MS);
      }
    }
  }

  #connect(): Promise<SftpConnection> {
    const { config, knownHost, username } = this.login;
    return new Promise((resolve, reject) => {
      if (this.#closed) throw new FsError('EIO', 'the back end is closed');
      const client = new this.ssh.Client();
      let hostKeyProblem: string | undefined;
      const fail = (error: Error & { level?: string }): void => {
        // When the agent fails, ssh2 tries the next login method by itself.
        if (error.level === 'agent') return;
        const isDenied = error.level === 'client-authentication';
        const reason =
          hostKeyProblem ??
          (isDenied
            ? `it let ${username} in by no key or password; check ssh-agent, or give ?key=FILE`
            : messageOf(error));
        client.destroy();
        reject(
          Object.assign(new Error(`cannot connect to ${knownHost.name}: ${reason}`), {
            code: hostKeyProblem || isDenied ? 'EPERM' : 'EIO',
          }),
        );
      };
      client.on('error', fail).on('close', () => fail(new Error('it closed the connection')));
      client.on('ready', () => {
        client
          .setNoDelay(true)
          .sftp((error, sftp) =>
            error ? fail(error) : resolve(new SftpConnection(client, sftp, knownHost.name)),
          );
      });
      client.connect({
        ...config,
        hostVerifier: (key: Buffer) => {
          hostKeyProblem = knownHost.reasonToDistrust(key);
          return hostKeyProblem === undefined;
        },
      });
    });
  }
}
