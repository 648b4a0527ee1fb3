import { memoryFs } from 'nfskit';
import { expect, test } from 'vitest';
import { banner } from '../../../src/cli/serve/banner.js';

const mountLines = (platform: string) =>
  banner(
    { host: '192.0.2.1', port: 2049, hasLocks: false } as any,
    [{ name: '/share', label: 'memory:', fs: memoryFs() } as any],
    false,
    platform,
  )
    .split('\n')
    .filter((line) => line.startsWith('  '))
    .map((line) => line.trim());

test('another Mac is told to call from a reserved port, as the source-port rule demands', () => {
  const options = 'vers=3,tcp,port=2049,mountport=2049,locallocks';
  expect(mountLines('darwin')).toEqual([
    `mount_nfs -o ${options} 192.0.2.1:/share /mnt`,
    'From another machine:',
    `sudo mount_nfs -o ${options},resvport 192.0.2.1:/share /mnt`,
  ]);
});

test('a command that suits every machine is printed once', () => {
  expect(mountLines('linux')).toEqual([
    'sudo mount -t nfs -o vers=3,proto=tcp,port=2049,mountport=2049,nolock 192.0.2.1:/share /mnt',
  ]);
});
