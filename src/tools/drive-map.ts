import { posix, win32 } from 'node:path';
import { OptionError } from '../support/errors.js';
import { FsError } from '../vfs/error.js';

const NULL_DEVICE = '/dev/null';

/** Translates between DOS or Windows paths and POSIX ones, by their text alone. */
export class DriveMap {
  /** By root, such as `C:\` or `\\SERVER\SHARE\`, in upper case. */
  readonly #roots = new Map<string, { spelling: string; folder: string }>();
  readonly #currentOnRoot = new Map<string, string>();
  #current: string;

  /**
   * @param folders By drive letter or UNC share: `{ C: '/home/me', '\\\\nas\\films': '/mnt/films' }`.
   * The first is the current drive.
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

  /** The current directory: of the current drive, or of the one that is named. */
  cwd(drive?: string): string {
    return drive === undefined ? this.#current : this.resolve(`${drive.charAt(0)}:`);
  }

  /** Makes a directory the current one of its drive, and that drive the current one. */
  chdir(path: string): void {
    const absolute = this.resolve(path);
    this.#currentOnRoot.set(this.#rootOf(absolute).key, (this.#current = absolute));
  }

  /** A DOS path made absolute. `..` stops at the root of its drive. */
  resolve(path: string): string {
    const root = `${/^[a-z]:/i.exec(path)?.[0].toUpperCase() ?? ''}\\`;
    return win32
      .resolve(root === '\\' ? this.#current : (this.#currentOnRoot.get(root) ?? root), path)
      .replace(/^[a-z]:/, (drive) => drive.toUpperCase());
  }

  /** @throws FsError ENOENT for a drive that is not mapped. */
  toPosix(path: string): string {
    // As in DOS, NUL is in every directory, and with any extension.
    if (/(^|[\\/:])nul(\.[^\\/]*|:)?$/i.test(path)) return NULL_DEVICE;
    const absolute = this.resolve(path);
    const { folder } = this.#rootOf(absolute);
    return posix.resolve(
      folder,
      absolute.slice(win32.parse(absolute).root.length).replaceAll('\\', '/'),
    );
  }

  /** On the drive whose folder is nearest. @throws FsError ENOENT if no drive holds the path. */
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

  /** A list such as PATH, from `;` to `:`. An entry may be in double quotes. */
  listToPosix(list: string): string {
    return (list.match(/(?:"[^"]*"|[^;])+/g) ?? [])
      .map((path) => this.toPosix(path.replaceAll('"', '')))
      .join(':');
  }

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
