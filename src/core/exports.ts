import { OptionError } from '../support/errors.js';
import { toFileSystem } from '../vfs/adapter/index.js';
import { isEntryName } from '../vfs/names.js';
import { normalizePath, splitPath } from '../vfs/paths.js';
import type { Volume } from '../vfs/volume.js';
import { textLength } from '../xdr/index.js';
import { AddressList } from './admission/address-list.js';
import type { Export, ExportRules, Squash } from './export-rules.js';
import { exportKeyOf, type ExportKey } from './handle.js';

export const SQUASH_MODES: readonly Squash[] = ['remote-root', 'root', 'all', 'none'];

/** The longest path that a client can mount: MNTPATHLEN in RFC 1813 §5.1.3. */
const MAX_NAME_BYTES = 1024;

const NOBODY = { uid: 65534, gid: 65534 };

/** An export with all its rules filled in. */
export interface ExportEntry {
  readonly name: string;
  readonly key: ExportKey;
  readonly fsid: bigint;
  readonly volume: Volume;
  readonly readOnly: boolean;
  readonly allow: AddressList;
  readonly squash: Squash;
  readonly anonymous: { readonly uid: number; readonly gid: number };
  readonly sync: boolean;
  readonly tlsRequired: boolean;
}

/** The exports of a server. It finds one by its name, or by the key that its handles carry. */
export class ExportTable {
  readonly entries: readonly ExportEntry[];
  readonly #byKey = new Map<number, ExportEntry>();

  constructor(exports: readonly Export[], defaults: ExportRules) {
    if (exports.length === 0)
      throw new OptionError('there is nothing to serve; give at least one export');
    this.entries = exports.map((given) => toEntry(given, defaults));
    for (const entry of this.entries) {
      const rival = this.#byKey.get(entry.key.low)?.name;
      if (rival === entry.name)
        throw new OptionError(`two exports are named ${rival}; give each a name of its own`);
      if (rival)
        throw new OptionError(
          `the exports ${rival} and ${entry.name} would share their handles; rename one`,
        );
      this.#byKey.set(entry.key.low, entry);
    }
  }

  byKey({ high, low }: ExportKey): ExportEntry | undefined {
    const entry = this.#byKey.get(low);
    return entry?.key.high === high ? entry : undefined;
  }

  /** Finds the innermost export that holds a path. `below` is the rest of the path, as names. */
  byPath(path: string): { entry: ExportEntry; below: string[] } | undefined {
    const names = splitPath(normalizePath(path));
    for (let count = names.length; count >= 0; count--) {
      const wanted = `/${names.slice(0, count).join('/')}`;
      const entry = this.entries.find(({ name }) => name === wanted);
      if (entry) return { entry, below: names.slice(count) };
    }
    return undefined;
  }
}

function toEntry(given: Export, defaults: ExportRules): ExportEntry {
  const names = splitPath(given.name);
  const name = `/${names.join('/')}`;
  if (!names.every(isEntryName) || textLength(name) > MAX_NAME_BYTES) {
    throw new OptionError(`'${given.name}' cannot name an export; write it like /photos`);
  }
  const squash = given.squash ?? defaults.squash ?? 'remote-root';
  if (!SQUASH_MODES.includes(squash))
    throw new OptionError(`squash must be one of ${SQUASH_MODES.join(', ')}, not '${squash}'`);
  const { uid, gid } = given.anonymous ?? defaults.anonymous ?? NOBODY;
  if (![uid, gid].every((id) => id >>> 0 === id && id !== 0xffffffff)) {
    throw new OptionError(
      `the anonymous user's uid and gid must be whole numbers from 0, not ${uid} and ${gid}`,
    );
  }
  const key = exportKeyOf(name);
  return {
    name,
    key,
    fsid: (BigInt(key.high) << 32n) | BigInt(key.low >>> 0),
    volume: toFileSystem(given.fs).volume,
    readOnly: given.readOnly ?? defaults.readOnly ?? false,
    allow: new AddressList(given.allow ?? defaults.allow ?? []),
    squash,
    anonymous: { uid, gid },
    sync: given.sync ?? defaults.sync ?? false,
    tlsRequired: given.tlsRequired ?? defaults.tlsRequired ?? false,
  };
}
