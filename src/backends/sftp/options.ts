import type { PathFsOptions } from '../../vfs/adapter/options.js';

/** The options of `sftpFs`. Its `sourceName` defaults to the URL without password or parameters. */
export interface SftpOptions extends PathFsOptions {
  /**
   * The path of the private key to log in with. Default: `?key=` in the URL, or else `id_ed25519`,
   * `id_ecdsa` and `id_rsa` in `~/.ssh`.
   */
  readonly keyFile?: string | undefined;
  /** The passphrase that decrypts the private key. Default: none. */
  readonly passphrase?: string | undefined;
  /** The path of an SSH agent's socket. Default: `$SSH_AUTH_SOCK`. */
  readonly agent?: string | undefined;
  /** The password to log in with. Default: the URL's password, or else `$NFSKIT_SFTP_PASSWORD`. */
  readonly password?: string | undefined;
  /**
   * The path of the `known_hosts` file that lists the server's host key. Default: `?knownhosts=` in
   * the URL, or else `~/.ssh/known_hosts` and `/etc/ssh/ssh_known_hosts`.
   */
  readonly knownHosts?: string | undefined;
  /** How long to try to reconnect after a lost connection, in milliseconds. Default: 30,000. */
  readonly timeoutMs?: number | undefined;
  /** Whether to create the folder if it is missing. Default: false. */
  readonly create?: boolean | undefined;
}
