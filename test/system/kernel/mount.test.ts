import { expect, test } from 'vitest';
import { guest } from '../../support/lab.js';
import { CLI } from '../../support/processes.js';

test('nfskit mount works end to end: Ctrl-C, a busy mount, an outside umount, a dead mount, no privilege', async () => {
  const output = await guest(`set -m; mkdir '/mnt/my drive' /run/source; cd /
    up() { rm -f /run/log; ${process.execPath} ${CLI} mount /run/source '/mnt/my drive' "$@" >/run/log 2>&1 & until [ -s /run/log ]; do sleep 0.1; done; }
    ended() { wait $! && echo "$1: exit 0, $(grep -c nfskit /proc/mounts || true) mounted"; }

    up; cat /run/log; echo data >'/mnt/my drive/f'; kill -INT $!; ended Ctrl-C; cat /run/source/f
    up; ( (echo unflushed; : >/run/held; exec sleep 1000) >'/mnt/my drive/g' 2>&1 & )
    until [ -e /run/held ]; do sleep 0.1; done; kill -TERM $!; ended busy; cat /run/source/g
    echo '{ "readOnly": true, "exports": { "/other": "memory:" } }' >/run/config
    up --config /run/config; rm '/mnt/my drive/f' 2>&1 | grep -o Read-only; umount '/mnt/my drive'; ended umount
    up; kill -KILL $!; wait $! 2>/dev/null || true
    up; cat '/mnt/my drive/f'; grep -c nfskit /proc/mounts
    ${process.execPath} ${CLI} mount memory: '/mnt/my drive' 2>&1 | sed 's/[0-9]\\+/N/'
    kill -HUP $!; ended SIGHUP
    setpriv --reuid 1000 ${process.execPath} ${CLI} mount memory: /mnt 2>&1 || echo "exit $?"`);
  expect(output.split('\n').filter((line) => !/^\[\d+\]|Killed/.test(line))).toEqual([
    '/mnt/my drive is /run/source; Ctrl-C unmounts it',
    ...[
      'Ctrl-C: exit 0, 0 mounted',
      'data',
      'busy: exit 0, 0 mounted',
      'unflushed',
      'Read-only',
      'umount: exit 0, 0 mounted',
      'data',
      '1',
    ],
    'nfskit: process N has mounted /mnt/my drive already; stop it, or choose another mount point',
    'SIGHUP: exit 0, 0 mounted',
    "nfskit: cannot mount on '/mnt': mounting needs root; run it with sudo",
    'exit 1',
    '',
  ]);
});
