import { expect, test } from 'vitest';
import { diskFolder, everyday, serveToGuests } from '../support/lab.js';
import { startSshd } from '../support/sshd.js';
import { onGanesha, serveAdapter } from '../system/kernel/sources.js';
import { DRIVERS, startS3, usePostgres } from '../system/store/engines.js';

usePostgres();

const failedChecks = async (port: number) =>
  (await everyday(port)).slice(0, -1).map((line) => /^FAIL +(\w+)/.exec(line)?.[1] ?? line);

test('everyday work passes on nfs://, served again from Ganesha', async () => {
  expect(await everyday((await serveToGuests(await onGanesha(diskFolder()))).port)).toEqual([
    '20 passed, 0 failed',
  ]);
});

test('on memfs, all of it passes that memfs can express', async () => {
  const inMemfs = await serveAdapter('memfs');
  expect(await failedChecks(inMemfs.port)).toEqual([
    'fifos_and_free_space',
    'git_as_a_user',
    'names_are_bytes',
    'other_users_are_kept_out',
    'sparse_file_past_4_gib',
    'times_keep_their_fractions_and_pass_2038',
  ]);
});

test('on sftp://, all of it passes that SFTP can express', async () => {
  const overSftp = await serveToGuests((await startSshd()).url(diskFolder()));
  expect(await failedChecks(overSftp.port)).toEqual([
    'fifos_and_free_space',
    'names_are_bytes',
    'times_keep_their_fractions_and_pass_2038',
  ]);
});

test('everyday work passes on PostgreSQL with S3', async () => {
  await startS3();
  const { port } = await serveToGuests(DRIVERS.PostgreSQL(), '--content', 's3://chunks/everyday');
  expect(await everyday(port)).toEqual(['20 passed, 0 failed']);
});
