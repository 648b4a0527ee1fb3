import { expect, test } from 'vitest';
import { everyday, guest, HOST, serveToGuests } from '../../support/lab.js';

test('Linux does its everyday work on memory:', async () => {
  expect(await everyday((await serveToGuests('memory:')).port)).toEqual(['20 passed, 0 failed']);
});

test('the printed line mounts, flock returns under it, and a subfolder mounts with MOUNT over UDP', async () => {
  const { output, port } = await serveToGuests('/share=memory:');
  const printed = /sudo (mount .*)/.exec(output.stdout)![1];
  const script = `${printed}; mkdir /mnt/sub; flock /mnt/sub/f echo locked; umount /mnt
    mount -t nfs -o vers=3,proto=tcp,mountproto=udp,nolock,port=${port},mountport=${port} ${HOST}:/share/sub /mnt; ls /mnt`;
  expect(await guest(script)).toBe('locked\nf\n');
});
