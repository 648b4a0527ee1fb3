import { execFileSync } from 'node:child_process';
import { readdirSync } from 'node:fs';

const PORT = 5544;

/** Debian's PostgreSQL on loopback, with its data in a folder that anyone may write to. */
export function startPostgres(folder: string) {
  const bin = `/usr/lib/postgresql/${readdirSync('/usr/lib/postgresql').at(-1)}/bin`;
  const tool = (name: string, ...args: string[]) =>
    void execFileSync(
      'setpriv',
      ['--reuid=postgres', '--regid=postgres', '--clear-groups', `${bin}/${name}`, ...args],
      { cwd: folder, stdio: ['ignore', 'ignore', 'inherit'] },
    );
  const control = (...args: string[]) => tool('pg_ctl', '-D', 'data', '-l', 'log', ...args);
  const start = () => control('start', '-o', `-p ${PORT} -k ${folder} -h 127.0.0.1`);
  tool('initdb', '--no-sync', '--locale=C', '-A', 'trust', 'data');
  start();
  let count = 0;
  return {
    start,
    /** As in a crash: with no checkpoint. */
    stop: () => control('stop', '-m', 'immediate'),
    newDatabase() {
      tool('createdb', '-h', '127.0.0.1', '-p', `${PORT}`, `store${++count}`);
      return `postgres://postgres@127.0.0.1:${PORT}/store${count}`;
    },
  };
}
