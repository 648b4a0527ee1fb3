import { readFile } from 'node:fs/promises';
import { homedir, userInfo } from 'node:os';
import { join } from 'node:path';
import type ssh2 from 'ssh2';
import { messageOf } from '../../support/errors.js';
import type { RemoteUrl } from '../../support/urls.js';
import type { SftpOptions } from './connect.js';
import { KnownHost } from './known-hosts.js';

const DEFAULT_KEYS = ['id_ed25519', 'id_ecdsa', 'id_rsa'];
const SUPPORTED_HOST_KEYS = /^(ssh-ed25519|ecdsa-sha2-nistp\d+|rsa-sha2-\d+|ssh-rsa)$/;

export interface Login {
  readonly username: string;
  readonly known: KnownHost;
  readonly config: ssh2.ConnectConfig;
}

/** Gathers the ways to log in, in the order of trying: key file, agent, usual keys, password. */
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
  const knownHosts = options.knownHosts ?? url.parameters['knownhosts'];
  const known = await KnownHost.read(
    host,
    port,
    knownHosts
      ? [knownHosts]
      : [join(homedir(), '.ssh', 'known_hosts'), '/etc/ssh/ssh_known_hosts'],
  );

  const keyIn = async (file: string): Promise<ssh2.AnyAuthMethod> => {
    const key = utils.parseKey(await readFile(file), passphrase);
    if (key instanceof Error) throw key;
    return { type: 'publickey', username, key };
  };
  const methods: ssh2.AnyAuthMethod[] = [];
  try {
    if (keyFile) methods.push(await keyIn(keyFile));
  } catch (cause) {
    throw new Error(
      `cannot use the key ${keyFile}: ${messageOf(cause)}; a key with a passphrase works through ssh-agent`,
      { cause },
    );
  }
  if (agent) methods.push({ type: 'agent', username, agent });
  for (const name of keyFile ? [] : DEFAULT_KEYS)
    await keyIn(join(homedir(), '.ssh', name)).then(
      (key) => methods.push(key),
      () => undefined,
    );
  if (password) {
    methods.push({ type: 'password', username, password });
    methods.push({
      type: 'keyboard-interactive',
      username,
      prompt: (_name, _text, _language, prompts, finish) => finish(prompts.map(() => password)),
    });
  }

  const serverHostKey = known.algorithms.filter((name) =>
    SUPPORTED_HOST_KEYS.test(name),
  ) as ssh2.ServerHostKeyAlgorithm[];
  const algorithms = serverHostKey.length > 0 && { algorithms: { serverHostKey } };
  return {
    username,
    known,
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
