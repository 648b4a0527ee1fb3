import { mkdtempSync, readFileSync } from 'node:fs';
import { inTurns, millisecondsOf, printTable, QUICK, shell } from './report.js';
import { CLI, folder, ganesha, stop } from './servers.js';

/** One large file to Ganesha and back, by `nfskit cp` and by libnfs's `nfs-cp`. */
export async function copy() {
  const [server, cwd] = [await ganesha(), folder('copy')];
  const ours = `/usr/bin/time -f %M -a -o peaks ${process.execPath} ${CLI} cp`;
  shell(`mkdir from; head -c ${QUICK ? 4 : 2000}MB /dev/urandom >from/big`, cwd);
  const times = await inTurns(
    [
      (url: string) => [`nfs-cp from/big ${url}/big`, `nfs-cp ${url}/big back/big`],
      (url: string) => [`${ours} from ${url}`, `${ours} ${url} back`],
    ],
    async (commandsFor) => {
      // A new one, since Ganesha's cache keeps a name that is removed behind its back.
      const remote = mkdtempSync(`${server.path}/turn-`);
      const seconds = [];
      for (const command of commandsFor(`nfs://127.0.0.1${remote}`)) {
        shell('mkdir -p back; sync', cwd);
        seconds.push((await millisecondsOf(() => shell(command, cwd))) / 1000);
      }
      shell(`cmp from/big back/big; rm back/big ${remote}/big`, cwd);
      return seconds;
    },
    QUICK ? 2 : undefined,
  );
  const peakMb =
    (Math.max(...readFileSync(`${cwd}/peaks`, 'utf8').trim().split('\n').map(Number)) * 1024) / 1e6;
  const rows = ['to Ganesha', 'from Ganesha'].map((way, at) => [
    way,
    times[0]![at]!,
    times[1]![at]!,
    times[1]![at]! / times[0]![at]!,
  ]);
  printTable(
    'A copy of 2 GB, in seconds',
    ['', 'nfs-cp', 'nfskit cp', 'ratio'],
    [...rows, ['peak memory, MB', '', peakMb, '']],
  );
  await stop([server]);
}
