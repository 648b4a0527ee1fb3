import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { tempFolder } from './files.js';
import { sh, start } from './processes.js';

export const SSH_PORT = 2222;

/** Debian's OpenSSH on loopback, with keys of its own. It lets root in by `key`. */
export async function startSshd() {
  const home = tempFolder();
  const at = (name: string) => join(home, name);
  await sh('for name in host key other; do ssh-keygen -q -t ecdsa -N "" -f $name; done', {
    cwd: home,
  });
  writeFileSync(at('known_hosts'), `[127.0.0.1]:${SSH_PORT} ${readFileSync(at('host.pub'))}`);
  writeFileSync(
    at('config'),
    `ListenAddress 127.0.0.1:${SSH_PORT}\nHostKey ${at('host')}\nAuthorizedKeysFile ${at('key.pub')}\nStrictModes no\nPidFile none
     PermitRootLogin yes\nUsePAM yes\nKbdInteractiveAuthentication no\nSubsystem sftp internal-sftp\n`,
  );
  mkdirSync('/run/sshd', { recursive: true });
  const sshd = start('/usr/sbin/sshd', ['-D', '-e', '-f', at('config')]);
  await sshd.waitFor(/listening/);
  return {
    at,
    url: (path: string, key = 'key') =>
      `sftp://root@127.0.0.1:${SSH_PORT}${path}?key=${at(key)}&knownhosts=${at('known_hosts')}`,
    /** Ends the connections, by the ids of the server's own children. */
    dropConnections() {
      const { pid } = sshd.child;
      for (const child of readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').match(/\d+/g) ??
        [])
        process.kill(Number(child), 'SIGKILL');
    },
  };
}
