import { posix } from 'node:path';
import { andThen } from '../../../support/task.js';
import { FsError } from '../../error.js';
import { withoutSetId } from '../../modes.js';
import type { PathBackend, PathFile } from '../../path-backend.js';
import { joinPath } from '../../paths.js';
import { isInGroup } from '../../rights.js';
import { servingUser } from '../../serving-user.js';
import type { Caller } from '../../volume.js';
import { layerOver } from '../layer.js';
import { stampOf, type InnerStat } from '../path-stats.js';
import type { Ledger } from './ledger.js';
import { amendPage, amendStat, unlessMissing } from './listings.js';
import type { KeptAttributes } from './records.js';

/** Which attributes are kept in the ledger, because the back end cannot keep them. */
export interface Kept {
  readonly modes: boolean;
  readonly times: boolean;
  /** Owners are kept, and rights follow them. */
  readonly owners: boolean;
  /**
   * A caller may give a file to itself, which changes only the owner that is shown. `cp -p` needs
   * that, because Linux lets only the owner copy the permissions.
   */
  readonly ownClaims?: boolean;
}

/** The methods that change the contents at a path, with the positions of their paths. */
const CHANGED_FILES = { writeFile: [0], writeFileStream: [0] } as const;
const CHANGED_NAMES = {
  mkdir: [0],
  mknod: [0],
  symlink: [1],
  remove: [0],
  rename: [0, 1],
} as const;

/** A layer that adds `chmod`, `utimes` and `chown` to a back end that lacks them. */
export function withKeptAttributes(inner: PathBackend, ledger: Ledger, kept: Kept): PathBackend {
  if (!kept.modes && !kept.times && !kept.owners && !kept.ownClaims) return inner;
  const server = servingUser();

  function shown(path: string, stat: InnerStat): InnerStat {
    const record = ledger.kept.get(path);
    const own = record?.type === stat.type ? record : undefined;
    if (!own && !kept.owners) return stat;
    const times = own?.times?.stamp === stampOf(stat) ? own.times : undefined;
    const isServers = (stat.uid ?? server.uid) === server.uid;
    return amendStat(stat, {
      mode: own?.mode ?? stat.mode,
      uid: own?.uid ?? stat.uid,
      gid: own?.gid ?? stat.gid,
      // As without write-back, every caller may do what the server's user may, until an owner is set.
      isOwnerless: kept.owners && own?.uid === undefined && isServers,
      // The back end's ctime is that of the upload, which would look like a change to `tar`.
      ...(times && { atime: times.atime, mtime: times.mtime, ctime: undefined }),
    });
  }

  async function keep(
    path: string,
    caller: Caller,
    changes: (stat: InnerStat) => Partial<KeptAttributes>,
  ): Promise<void> {
    const stat = await unlessMissing(() => inner.stat(path, caller));
    if (!stat) throw new FsError('ENOENT');
    const record = ledger.kept.get(path);
    const before = record?.type === stat.type ? record : { type: stat.type };
    ledger.change({ kind: 'keep', path, attributes: { ...before, ...changes(stat) } });
  }

  const layer = layerOver(inner);
  const methods = layer as unknown as Partial<Record<string, (...args: unknown[]) => unknown>>;
  for (const [name, positions] of Object.entries({ ...CHANGED_FILES, ...CHANGED_NAMES })) {
    const method = methods[name];
    if (!method) continue;
    methods[name] = async (...args) => {
      const result = await method(...args);
      for (const path of positions.map((position) => args[position] as string))
        forgetTimes(ledger, name in CHANGED_FILES ? path : posix.dirname(path));
      return result;
    };
  }
  layer.stat = async (path, caller) => {
    const stat = await inner.stat(path, caller);
    return stat && shown(path, stat);
  };
  if (inner.readDirPage) {
    layer.readDirPage = async (path, cursor, caller) =>
      amendPage(await inner.readDirPage?.(path, cursor, caller), [], (name, stat) =>
        shown(joinPath(path, name), stat),
      );
  }
  const open = inner.open?.bind(inner);
  if (open && kept.times) {
    layer.open = async (path, mode, ...rest) => {
      const file = await open(path, mode, ...rest);
      return mode === 'read' ? file : tellingOfChanges(file, () => forgetTimes(ledger, path));
    };
  }
  if (kept.modes) {
    // A file may seem to belong to the server's user although anyone wrote it. So an emulated mode
    // never lets it run with its owner's rights.
    layer.chmod = (path, mode, caller) =>
      keep(path, caller, ({ type }) => ({
        mode: type === 'directory' ? mode : withoutSetId(mode),
      }));
  }
  if (kept.owners)
    layer.chown = (path, uid, gid, caller) => keep(path, caller, () => ({ uid, gid }));
  if (kept.ownClaims) {
    Object.assign(layer, { soleUser: server });
    layer.chown = async (path, uid, gid, caller) => {
      if (uid !== caller.uid || !isInGroup(caller, gid)) throw new FsError('EPERM');
      await keep(path, caller, () => ({ uid, gid }));
    };
  }
  if (kept.times) {
    layer.utimes = (path, atime, mtime, caller) =>
      keep(path, caller, (stat) => ({ times: { atime, mtime, stamp: stampOf(stat) } }));
  }
  return layer;
}

/** The stamp shows most changes, but not those that keep the size in a back end with no mtimes. */
export function forgetTimes(ledger: Ledger, path: string): void {
  const record = ledger.kept.get(path);
  if (record?.times)
    ledger.note({ kind: 'keep', path, attributes: { ...record, times: undefined } });
}

function tellingOfChanges(file: PathFile, onChange: () => void): PathFile {
  return {
    read: (into, offset) => file.read(into, offset),
    ...(file.write && {
      write: (data, offset) => andThen(file.write?.(data, offset), onChange),
    }),
    ...(file.truncate && { truncate: (size) => andThen(file.truncate?.(size), onChange) }),
    ...(file.sync && { sync: () => file.sync?.() }),
    ...(file.close && { close: () => file.close?.() }),
  };
}
