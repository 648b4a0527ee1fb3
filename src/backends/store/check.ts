import { eachConcurrently } from '../../support/concurrency.js';
import { codeOf, messageOf } from '../../support/errors.js';
import { wait, type Task } from '../../support/task.js';
import type { Chunks } from './chunks.js';
import type { Sql } from './database.js';
import { DIRECTORY_TYPE } from './inode.js';
import { ROOT_ID } from './schema.js';
import type { Store } from './store.js';
import { asOf, type Extent } from './view.js';

/**
 * Returns a query for each kind of fault, keyed by the fault's description. Each query lists the
 * inode numbers that have the fault, in a snapshot's tree or (with no epoch) in the present tree.
 */
function faultQueries(epoch: bigint | undefined, chunkBytes: number): Record<string, string> {
  // Each variable holds the condition that limits the table alias of the same name to the epoch.
  const [i, p, e, x] = ['i', 'p', 'e', 'x'].map((table) => asOf(table, epoch));
  return {
    'is named, but missing': `SELECT child FROM entries e WHERE ${e} AND NOT EXISTS (SELECT 1 FROM inodes i WHERE ${i} AND i.id = e.child)`,
    'holds names, but is no directory': `SELECT DISTINCT parent FROM entries e WHERE ${e}
      AND NOT EXISTS (SELECT 1 FROM inodes i WHERE ${i} AND i.id = e.parent AND i.type = ${DIRECTORY_TYPE})`,
    'has a wrong number of names': `SELECT id FROM (SELECT id, CASE WHEN type = ${DIRECTORY_TYPE} THEN 1 ELSE links END AS n FROM inodes i WHERE ${i} AND id <> ${ROOT_ID}
      UNION ALL SELECT child, -1 FROM entries e WHERE ${e}) t GROUP BY id HAVING sum(n) <> 0`,
    'is a directory with a wrong link count': `SELECT id FROM inodes p WHERE ${p} AND type = ${DIRECTORY_TYPE} AND links <> 2 +
      (SELECT count(*) FROM entries e CROSS JOIN inodes i WHERE ${e} AND ${i} AND e.parent = p.id AND i.id = e.child AND i.type = ${DIRECTORY_TYPE})`,
    'is a directory that the root does not lead to': `WITH RECURSIVE reached (id) AS (SELECT CAST(${ROOT_ID} AS BIGINT) UNION
      SELECT i.id FROM reached r CROSS JOIN entries e CROSS JOIN inodes i WHERE ${e} AND ${i} AND e.parent = r.id AND i.id = e.child AND i.parent = r.id)
      SELECT id FROM inodes i WHERE ${i} AND type = ${DIRECTORY_TYPE} EXCEPT SELECT id FROM reached`,
    'has data past its end, or is missing and has data': `SELECT DISTINCT inode FROM extents x WHERE ${x}
      AND NOT EXISTS (SELECT 1 FROM inodes i WHERE ${i} AND i.id = x.inode AND i.size >= x.position * ${chunkBytes} + x.length)`,
    'has a wrong count of bytes': `SELECT id FROM inodes i WHERE ${i} AND used <> (SELECT coalesce(sum(length), 0) FROM extents x WHERE ${x} AND x.inode = i.id)`,
  };
}

/** Verifies the links and counts of every tree, and the checksum of every chunk. */
export async function checkStore(store: Store, chunks: Chunks): Promise<string[]> {
  const problems = await store.db.transaction('read', (sql) => checkTrees(store, sql));
  const page = `SELECT position, length, checksum, chunk, data, inode, died FROM extents
    WHERE (inode, position, died) > (?, ?, ?) ORDER BY inode, position, died LIMIT 128`;
  type Row = readonly [...Extent, inode: bigint, died: bigint];
  let last: Row | undefined;
  for (;;) {
    // Each page starts after the primary key (inode, position, died) of the previous page's end.
    const rows = await store.db.rows<Row>(page, last?.[5] ?? 0, last?.[0] ?? 0, last?.[6] ?? 0);
    if (rows.length === 0) break;
    last = rows.at(-1);
    await eachConcurrently(rows, 8, async ([position, length, checksum, chunk, data, inode]) => {
      try {
        await chunks.load([position, length, checksum, chunk, data], false);
      } catch (error) {
        if (codeOf(error) !== 'EIO') throw error;
        // A running server may have replaced and deleted the chunk since the query. That is not a
        // fault, so report the chunk only if an extent still refers to it.
        const references = await store.db.rows(
          'SELECT 1 FROM extents WHERE inode = ? AND position = ? AND chunk = ?',
          inode,
          position,
          chunk,
        );
        if (references.length > 0)
          problems.push(
            `inode ${inode}, at byte ${Number(position) * store.chunkBytes}: ${messageOf(error)}`,
          );
      }
    });
  }
  return problems;
}

function* checkTrees({ db, chunkBytes }: Store, sql: Sql): Task<string[]> {
  const { selfCheck } = db.dialect;
  const problems = selfCheck
    ? (yield* wait(sql.rows<[string]>(selfCheck))).flat().filter((line) => line !== 'ok')
    : [];
  if (problems.length > 0) return problems;
  const snapshots = yield* wait(
    sql.rows<[string, bigint]>('SELECT name, epoch FROM snapshots ORDER BY epoch'),
  );
  // The first, empty pair stands for the present tree, which has no name and no epoch.
  for (const [name, epoch] of [[], ...snapshots]) {
    const where = name ? ` of the snapshot '${name}'` : '';
    for (const [fault, query] of Object.entries(faultQueries(epoch, chunkBytes))) {
      const ids = yield* wait(sql.rows<[bigint]>(`${query} LIMIT 100`));
      problems.push(...ids.map(([id]) => `inode ${id}${where} ${fault}`));
    }
  }
  return problems;
}
