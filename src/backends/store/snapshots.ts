import { OptionError } from '../../support/errors.js';
import { wait, type Task } from '../../support/task.js';
import { POSIX_CAPABILITIES } from '../../vfs/capabilities.js';
import { FsError } from '../../vfs/error.js';
import { isEntryName } from '../../vfs/names.js';
import { now, toNanoseconds } from '../../vfs/time.js';
import { textLength } from '../../xdr/index.js';
import type { Sql } from './database.js';
import type { Edit } from './edit.js';
import { LIVE } from './schema.js';

export function* epochOf(sql: Sql, name: string): Task<bigint> {
  const [found] = isSnapshotName(name)
    ? yield* wait(sql.rows<[bigint]>('SELECT epoch FROM snapshots WHERE name = ?', name))
    : [];
  if (found) return found[0];
  throw Object.assign(new Error(`there is no snapshot named '${name}'; see nfskit snapshot list`), {
    code: 'ENOENT',
  });
}

/**
 * Gives the current epoch a name and starts the next epoch. Nothing is copied, so this takes the
 * same time in a store of any size.
 */
export function* createSnapshot({ sql, epoch }: Edit, name: string): Task<void> {
  if (!isSnapshotName(name))
    throw new OptionError(`'${name}' cannot name a snapshot; it must do as the name of a folder`);
  const added = yield* wait(
    sql.run(
      'INSERT INTO snapshots VALUES (?, ?, ?) ON CONFLICT DO NOTHING',
      name,
      epoch,
      Date.now(),
    ),
  );
  if (added === 0) throw new FsError('EEXIST', `the snapshot '${name}'`);
  yield* wait(
    sql.run(
      'UPDATE nfskit_store SET epoch = epoch + 1, snapshots_changed = ?',
      toNanoseconds(now()),
    ),
  );
}

/**
 * Deletes a snapshot and the rows that only it sees. Those rows were born after the previous
 * snapshot, and had died by the next snapshot.
 */
export function* deleteSnapshot(edit: Edit, name: string): Task<void> {
  const { sql } = edit;
  const epoch = yield* epochOf(sql, name);
  const neighbours =
    'SELECT (SELECT max(epoch) FROM snapshots WHERE epoch < ?), (SELECT min(epoch) FROM snapshots WHERE epoch > ?)';
  const [row] = yield* wait(sql.rows<[bigint | null, bigint | null]>(neighbours, epoch, epoch));
  const [previous, next] = row ?? [null, null];
  const onlyItsOwn = `died < ${LIVE} AND died > ? AND died <= ? AND born > ?`;
  const bounds = [epoch, next ?? edit.epoch, previous ?? 0n];
  yield* edit.deleteExtentsWhere(onlyItsOwn, ...bounds);
  for (const table of ['entries', 'inodes'])
    yield* wait(sql.run(`DELETE FROM ${table} WHERE ${onlyItsOwn}`, ...bounds));
  yield* wait(sql.run('DELETE FROM snapshots WHERE epoch = ?', epoch));
  yield* wait(sql.run('UPDATE nfskit_store SET snapshots_changed = ?', toNanoseconds(now())));
}

function isSnapshotName(name: string): boolean {
  return (
    isEntryName(name) &&
    !/[\p{Cc}\p{Cs}]/u.test(name) &&
    textLength(name) <= POSIX_CAPABILITIES.maxNameBytes
  );
}
