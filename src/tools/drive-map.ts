import { posix, win32 } from 'node:path';
import { OptionError } from '../support/errors.js';
import { FsError } from '../vfs/error.js';

const NULL_DEVICE = '/dev/null';

/**
 * Translates between DOS or Windows paths and POSIX paths. It works only on the text of a path, and
 * never looks at a file system.
 */
export class DriveMap {
  /** The mapped drives, keyed by their root in upper case, such as `C:\` or `\\SERVER\SHARE\`. */
  readonly #roots = new Map<string, { spelling: string; folder: string }>();
  /** The current directory of each drive. As in DOS, every drive has its own. */
  readonly #currentOnRoot = new Map<string, string>();
  #current: string;

  /**
   * Creates a map of drives. The first drive becomes the current drive.
   * @param folders The absolute POSIX path for each drive letter or UNC share, for example `{ C:
   * '/home/me', '\\\\nas\\films': '/mnt/films' }`.
   */
  constructor(folders: Readonly<Record<string, string>>) {
    for (const [name, folder] of Object.entries(folders)) {
      const spelling = /^[a-z]:?$/i.test(name)
        ? `${name.charAt(0).toUpperCase()}:\\`
        : win32.normalize(`${name}\\`);
      if (!/^([A-Z]:|\\\\[^\\]+\\[^\\]+)\\$/.test(spelling))
        throw new OptionError(`'${name}' is neither a drive letter nor a UNC share`);
      if (!posix.isAbsolute(folder))
        throw new OptionError(`the folder of ${name} must start with /, but is '${folder}'`);
      this.#roots.set(spelling.toUpperCase(), { spelling, folder: posix.resolve(folder) });
    }
    const [first] = this.#roots.values();
    if (!first) throw new OptionError('a drive map needs at least one drive');
    this.#current = first.spelling;
  }

  /** Returns the current directory of the given drive, or by default of the current drive. */
  cwd(drive?: string): string {
    return drive === undefined ? this.#current : this.resolve(`${drive.charAt(0)}:`);
  }

  /** Changes the current directory, and also switches to its drive. */
  chdir(path: string): void {
    const absolute = this.resolve(path);
    this.#currentOnRoot.set(this.#rootOf(absolute).key, absolute);
    this.#current = absolute;
  }

  /** Makes a DOS path absolute. `..` never leads above the root of a drive. */
  resolve(path: string): string {
    const drive = /^[a-z]:/i.exec(path)?.[0].toUpperCase();
    let base = this.#current;
    if (drive) base = this.#currentOnRoot.get(`${drive}\\`) ?? `${drive}\\`;
    return win32.resolve(base, path).replace(/^[a-z]:/, (letter) => letter.toUpperCase());
  }

  /**
   * Translates a DOS path into an absolute POSIX path. `NUL` becomes `/dev/null`.
   * @throws FsError ENOENT if the path's drive is not mapped.
   */
  toPosix(path: string): string {
    // As in DOS, NUL is the null device in every directory and with any extension.
    if (/(^|[\\/:])nul(\.[^\\/]*|:)?$/i.test(path)) return NULL_DEVICE;
    const absolute = this.resolve(path);
    const { folder } = this.#rootOf(absolute);
    return posix.resolve(
      folder,
      absolute.slice(win32.parse(absolute).root.length).replaceAll('\\', '/'),
    );
  }

  /**
   * Translates a POSIX path into an absolute DOS path. If several drives contain the path, it uses
   * the drive with the deepest folder.
   * @throws FsError ENOENT if no drive contains the path, or EINVAL if the path has a backslash.
   */
  toDos(path: string): string {
    if (path === NULL_DEVICE) return 'NUL';
    if (path.includes('\\'))
      throw new FsError('EINVAL', `${path}, whose backslash DOS cannot hold`);
    const absolute = posix.isAbsolute(path)
      ? posix.resolve(path)
      : posix.resolve(this.toPosix(this.#current), path);
    const [nearest] = [...this.#roots.values()]
      .filter(({ folder }) => !/^\.\.(\/|$)/.test(posix.relative(folder, absolute)))
      .sort((a, b) => b.folder.length - a.folder.length);
    if (!nearest) throw new FsError('ENOENT', `${path}, which is on no drive`);
    return nearest.spelling + posix.relative(nearest.folder, absolute).replaceAll('/', '\\');
  }

  /**
   * Translates a `;`-separated list of DOS paths, such as PATH, into a `:`-separated list of POSIX
   * paths. An entry may be in double quotes.
   */
  listToPosix(list: string): string {
    return (list.match(/(?:"[^"]*"|[^;])+/g) ?? [])
      .map((path) => this.toPosix(path.replaceAll('"', '')))
      .join(':');
  }

  /**
   * Translates a `:`-separated list of POSIX paths into a `;`-separated list of DOS paths. An entry
   * that contains `;` is put in double quotes.
   */
  listToDos(list: string): string {
    const paths = list
      .split(':')
      .filter(Boolean)
      .map((path) => this.toDos(path));
    return paths.map((path) => (path.includes(';') ? `"${path}"` : path)).join(';');
  }

  #rootOf(absolute: string): { key: string; folder: string } {
    const { root } = win32.parse(absolute);
    const mapped = this.#roots.get(root.toUpperCase());
    if (!mapped) throw new FsError('ENOENT', `the drive ${root}`);
    return { key: root.toUpperCase(), folder: mapped.folder };
  }
}
