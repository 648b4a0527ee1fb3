import * as fs from 'node:fs';
import * as fc from 'fast-check';
import * as nfs from 'nfskit/generated/nfs3';
import { expect } from 'vitest';
import { hex } from '../../support/files.js';
import type { Handle, NfsClient } from '../../support/nfs-client.js';
import type { Oracle } from './oracle.js';

const index = fc.noBias(fc.nat(1023));
const name = fc.constantFrom('a', 'b', 'c', 'd');
const position = fc.oneof(fc.nat(20), fc.integer({ min: 65_000, max: 66_000 }), fc.nat(300_000));

export const choices = fc.record({
  at: index,
  to: index,
  name,
  toName: name,
  offset: position,
  length: position,
});
export type Choices = typeof choices extends fc.Arbitrary<infer T> ? T : never;

type Operation = (client: NfsClient, os: Oracle, choices: Choices) => Promise<unknown>;

/** The server's answer must be the OS's. Values are compared only where both give one. */
async function same<T>(
  call: Promise<T>,
  expected: { status: string; value?: unknown },
  compare = false,
) {
  const actual = await call.then(
    (value) => ({ status: 'OK', value }),
    (error) => ({ status: error.message, value: undefined }),
  );
  expect(actual.status).toBe(expected.status);
  if (compare) expect(actual.value).toEqual(expected.value);
  return actual.value;
}

const making =
  (
    ours: (client: NfsClient, directory: Handle, name: string) => Promise<Handle>,
    theirs: (path: string) => void,
  ): Operation =>
  async (client, os, { at, name }) => {
    const directory = os.pickOf('directory', at);
    const path = os.path(directory, name);
    const handle = await same(
      ours(client, directory.handle, name),
      os.outcome([[directory, 'directory']], () => theirs(path)),
    );
    if (handle) os.adopt(handle, path);
  };

const removing =
  (method: 'remove' | 'rmdir', theirs: (path: string) => void): Operation =>
  (client, os, { at, name }) => {
    const directory = os.pickOf('directory', at);
    return same(
      client[method](directory.handle, name),
      os.outcome([[directory, 'directory']], () => theirs(os.path(directory, name))),
    );
  };

export const OPERATIONS: Record<string, Operation> = {
  create: making(
    (client, ...place) => client.create(...place),
    (path) => fs.writeFileSync(path, '', { flag: 'wx' }),
  ),
  mkdir: making((client, ...place) => client.mkdir(...place), fs.mkdirSync),
  symlink: making(
    (client, ...place) => client.symlink(...place, 'nowhere'),
    (path) => fs.symlinkSync('nowhere', path),
  ),
  remove: removing('remove', fs.unlinkSync),
  rmdir: removing('rmdir', fs.rmdirSync),

  rename(client, os, { at, to, name, toName }) {
    const [source, target] = [os.pickOf('directory', at), os.pickOf('directory', to)];
    const move = () => fs.renameSync(os.path(source, name), os.path(target, toName));
    return same(
      client.rename(source.handle, name, target.handle, toName),
      os.outcome(
        [
          [source, 'directory'],
          [target, 'directory'],
        ],
        move,
      ),
    );
  },
  link(client, os, { at, to, name }) {
    const [file, directory] = [os.pickOf('file', at), os.pickOf('directory', to)];
    const link = () => fs.linkSync(os.nameOf(file), os.path(directory, name));
    return same(
      client.link(file.handle, directory.handle, name),
      os.outcome(
        [
          [file, 'any'],
          [directory, 'directory'],
        ],
        link,
      ),
    );
  },
  write(client, os, { at, to, offset, length }) {
    const [file, data] = [os.pickOf('file', at), Buffer.alloc(length, `${to},`)];
    const write = () => {
      const fd = fs.openSync(os.path(file), 'r+');
      fs.writeSync(fd, data, 0, length, offset);
      fs.closeSync(fd);
    };
    const stable = to % 8 === 0 ? nfs.FILE_SYNC : nfs.UNSTABLE;
    return same(
      client.write(file.handle, data, offset, stable),
      os.outcome([[file, 'file']], write),
    );
  },
  truncate(client, os, { at, length }) {
    const file = os.pickOf('file', at);
    return same(
      client.setattr(file.handle, { size: length }),
      os.outcome([[file, 'file']], () => fs.truncateSync(os.path(file), length)),
    );
  },
  read(client, os, { at, offset, length }) {
    const file = os.pickOf('file', at);
    const read = () => hex(fs.readFileSync(os.path(file)).subarray(offset, offset + length));
    return same(
      client.read(file.handle, offset, length).then(({ data }) => hex(data)),
      os.outcome([[file, 'file']], read),
      true,
    );
  },
  list(client, os, { at }) {
    const directory = os.pickOf('directory', at);
    return same(
      client.names(directory.handle),
      os.outcome([[directory, 'directory']], () => fs.readdirSync(os.path(directory))),
      true,
    );
  },
  lookup(client, os, { at, name }) {
    const directory = os.pickOf('directory', at);
    const find = () => {
      const { ino } = fs.lstatSync(os.path(directory, name));
      return hex(os.twins.find((twin) => os.stat(twin).ino === ino)!.handle.data);
    };
    return same(
      client.lookup(directory.handle, name).then(({ data }) => hex(data)),
      os.outcome([[directory, 'directory']], find),
      true,
    );
  },
  getattr(client, os, { at }) {
    const twin = os.pick(at);
    const facts = (isDirectory: boolean, size: number, links: number) =>
      isDirectory ? 'a directory' : { size, links };
    const theirs = () =>
      facts(os.typeOf(twin) === 'directory', os.stat(twin).size, os.stat(twin).nlink);
    const ours = client
      .getattr(twin.handle)
      .then(({ type, size, nlink }) => facts(type === nfs.NF3DIR, Number(size), nlink));
    return same(ours, os.outcome([[twin, 'any']], theirs), true);
  },
};
