import { readFile } from 'node:fs/promises';
import { homedir, userInfo } from 'node:os';
import { join } from 'node:path';
import type ssh2 from 'ssh2';
import { messageOf } from '../../support/errors.js';
import type { RemoteUrl } from '../../support/urls.js';
import { KnownHost } from './known-hosts.js';
import type { SftpOptions } from './options.js';

const DEFAULT_KEYS = ['id_ed25519', 'id_ecdsa', 'id_rsa'];
const SUPPORTED_HOST_KEYS = /^(ssh-ed25519|ecdsa-sha2-nistp\d+|rsa-sha2-\d+|ssh-rsa)$/;

/** Everything that is needed to connect to a server, and to reconnect later. */
export interface Login {
  readonly username: string;
  readonly knownHost: KnownHost;
  readonly config: ssh2.ConnectConfig;
}

/**
 * Collects the ways to log in, in the order in which they are tried: the given key file, the SSH
 * agent, the default keys in `~/.ssh`, and the password.
 */
export async function prepareLogin(
  { utils }: typeof ssh2,
  url: RemoteUrl,
  options: SftpOptions,
): Promise<Login> {
  const { host, port = 22 } = url;
  const username = url.user || userInfo().username;
  const {
    keyFile = url.parameters['key'],
    passphrase,
    agent = process.env['SSH_AUTH_SOCK'],
  } = options;
  const password = options.password ?? (url.password || process.env['NFSKIT_SFTP_PASSWORD']);
  const knownHostsFile = options.knownHosts ?? url.parameters['knownhosts'];
  const knownHost = await KnownHost.read(
    host,
    port,
    knownHostsFile
      ? [knownHostsFile]
      : [join(homedir(), '.ssh', 'known_hosts'), '/etc/ssh/ssh_known_hosts'],
  );

  const readKey = async (file: string): Promise<ssh2.AnyAuthMethod> => {
    const key = utils.parseKey(await readFile(file), passphrase);
    if (key instanceof Error) throw key;
    return { type: 'publickey', username, key };
  };
  const methods: ssh2.AnyAuthMethod[] = [];
  try {
    if (keyFile) methods.push(await readKey(keyFile));
  } catch (cause) {
    throw new Error(
      `cannot use the key ${keyFile}: ${messageOf(cause)}; a key with a passphrase works through ssh-agent`,
      { cause },
    );
  }
  if (agent) methods.push({ type: 'agent', username, agent });
  if (!keyFile) {
    for (const name of DEFAULT_KEYS) {
      // Skip a default key that is missing or cannot be decrypted.
      const key = await readKey(join(homedir(), '.ssh', name)).catch(() => undefined);
      if (key) methods.push(key);
    }
  }
  if (password) {
    methods.push({ type: 'password', username, password });
    methods.push({
      type: 'keyboard-interactive',
      username,
      prompt: (_name, _text, _language, prompts, finish) => finish(prompts.map(() => password)),
    });
  }

  const serverHostKey = knownHost.algorithms.filter((name) =>
    SUPPORTED_HOST_KEYS.test(name),
  ) as ssh2.ServerHostKeyAlgorithm[];
  const algorithms = serverHostKey.length > 0 && { algorithms: { serverHostKey } };
  return {
    username,
    knownHost,
    config: {
      host,
      port,
      username,
      authHandler: methods,
      keepaliveInterval: 10_000,
      ...algorithms,
    },
  };
}
