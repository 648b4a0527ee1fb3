// nfskit's two kinds of client, behind one set of operations.
import * as nfs from 'nfskit/generated/nfs3';
import type { ClientTransport } from 'nfskit/rpc';
import type { Transport } from 'nfskit/xdr';
import { NfsClient } from '../../support/nfs-client.js';
import { connectToPort } from './back-ends.js';
import type { Random } from './random.js';

export interface ClientFile {
  /** As many bytes as asked for, unless the file ends first. */
  read(offset: number, length: number): Promise<Uint8Array>;
  /** Each resolves when the server has answered, and a stable write when it says that all is stored. */
  write(offset: number, data: Uint8Array, isStable: boolean): Promise<unknown>;
  truncate(size: number): Promise<unknown>;
  sync(): Promise<unknown>;
  stat(): Promise<unknown>;
  /** A write that is given up after a short time. */
  writeImpatiently?(offset: number, data: Uint8Array): Promise<unknown>;
}

export interface Client {
  /** The most bytes in one read or write. */
  readonly maxBytes: number;
  open(name: string): Promise<ClientFile>;
  create(name: string, type: 'file' | 'directory'): Promise<unknown>;
  remove(name: string, type: 'file' | 'directory'): Promise<unknown>;
  close(): Promise<void> | void;
}

/** The generated stubs, on any transport. */
export async function stubClient(
  transport: ClientTransport,
  maxBytes: number,
  random: Random,
): Promise<Client> {
  const client = new NfsClient(transport);
  const impatient: Transport = {
    call: (procedure, args) => transport.call(procedure, args, { timeoutMs: random.magnitude(30) }),
  };
  const root = await client.mount();
  const verifier = `${random.between(0, 99_999_999)}`;
  return {
    maxBytes,
    async open(name) {
      const file = await client.lookup(root, name);
      return {
        read: async (offset, length) => (await client.read(file, offset, length)).data,
        write: (offset, data, isStable) =>
          client.write(file, data, offset, isStable ? nfs.FILE_SYNC : nfs.UNSTABLE),
        truncate: (size) => client.setattr(file, { size }),
        sync: () => client.commit(file),
        stat: () => client.getattr(file),
        writeImpatiently: (offset, data) => new NfsClient(impatient).write(file, data, offset),
      };
    },
    create(name, type) {
      if (type === 'directory') return client.mkdir(root, name);
      return random.chance(0.5)
        ? client.createExclusive(root, name, verifier)
        : client.create(root, name);
    },
    remove: (name, type) => (type === 'file' ? client.remove : client.rmdir)(root, name),
    close: () => transport.close(),
  };
}

/** The `FileSystem` that `connect` gives. */
export async function fileSystemClient(port: number, maxBytes: number): Promise<Client> {
  const fs = await connectToPort(port);
  return {
    maxBytes,
    async open(name) {
      const file = await fs.open(`/${name}`, 'write');
      return {
        async read(offset, length) {
          const into = new Uint8Array(length);
          return into.subarray(0, await file.read(into, offset));
        },
        async write(offset, data, isStable) {
          await file.write(data, offset);
          if (isStable) await file.sync();
        },
        truncate: (size) => file.truncate(size),
        sync: () => file.sync(),
        stat: () => file.stat(),
      };
    },
    create: (name, type) =>
      type === 'file' ? fs.open(`/${name}`, 'create') : fs.mkdir(`/${name}`),
    remove: (name) => fs.remove(`/${name}`),
    close: () => fs.close(),
  };
}
