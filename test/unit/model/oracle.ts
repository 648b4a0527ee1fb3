import * as fs from 'node:fs';
import { join } from 'node:path';
import type { Handle } from '../../support/nfs-client.js';

const O_PATH = 0o10000000;

/** One object in both worlds: our handle for it, and the real OS's descriptor of its twin. */
export interface Twin {
  handle: Handle;
  fd: number;
}

/** A real folder, in which the OS does whatever the server is asked to. */
export class Oracle {
  readonly twins: Twin[] = [];

  constructor(
    readonly folder: string,
    root: Handle,
  ) {
    this.adopt(root, folder);
  }

  adopt(handle: Handle, path: string) {
    this.twins.push({ handle, fd: fs.openSync(path, O_PATH | fs.constants.O_NOFOLLOW) });
  }

  pick = (index: number) => this.twins[index % this.twins.length]!;
  /** Mostly a live object of the type; now and then any, dead or alive. */
  pickOf(type: 'file' | 'directory', index: number) {
    const fitting = this.twins.filter((twin) => this.isAlive(twin) && this.typeOf(twin) === type);
    return index % 8 === 7 || fitting.length === 0
      ? this.pick(index >> 3)
      : fitting[(index >> 3) % fitting.length]!;
  }

  stat = ({ fd }: Twin) => fs.fstatSync(fd);
  isAlive = (twin: Twin) => this.stat(twin).nlink > 0;
  typeOf = (twin: Twin) =>
    this.stat(twin).isFile() ? 'file' : this.stat(twin).isDirectory() ? 'directory' : 'symlink';
  path = ({ fd }: Twin, name = '') => join(`/proc/self/fd/${fd}`, name);

  /** A name that a live object has now. */
  nameOf(twin: Twin) {
    const paths = fs
      .readdirSync(this.folder, { recursive: true, encoding: 'utf8' })
      .map((name) => join(this.folder, name));
    return paths.find((path) => fs.lstatSync(path).ino === this.stat(twin).ino) ?? this.folder;
  }

  /** The OS's verdict on an action, as NFS would name it. `needs` says what each object must be. */
  outcome<T>(
    needs: [Twin, 'file' | 'directory' | 'any'][],
    act: () => T,
  ): { status: string; value?: T } {
    if (needs.some(([twin]) => !this.isAlive(twin))) return { status: 'STALE' };
    for (const [twin, type] of needs) {
      if (type === 'any' || this.typeOf(twin) === type) continue;
      return {
        status:
          type === 'directory' ? 'NOTDIR' : this.typeOf(twin) === 'directory' ? 'ISDIR' : 'INVAL',
      };
    }
    try {
      return { status: 'OK', value: act() };
    } catch (error: any) {
      return { status: error.code.slice(1) };
    }
  }

  close() {
    for (const { fd } of this.twins) fs.closeSync(fd);
  }
}
