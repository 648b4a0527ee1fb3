import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import * as fc from 'fast-check';
import { serve, type FileSystem, type ServeOptions } from 'nfskit';
import { expect } from 'vitest';
import { eachConcurrently } from '../../../src/support/concurrency.js';
import { tempFolder } from '../../support/files.js';
import { NfsClient } from '../../support/nfs-client.js';
import { encodeCall, rawSocket, resultOf } from '../../support/raw-socket.js';
import { choices, OPERATIONS, type Choices } from './operations.js';
import { Oracle } from './oracle.js';

export interface Subject {
  /** Makes a new, empty back end, and gives a function that opens it. */
  prepare():
    Promise<() => FileSystem | Promise<FileSystem>> | (() => FileSystem | Promise<FileSystem>);
  /** Whether it can be opened again, as after a restart. */
  restarts?: boolean;
  options?: ServeOptions;
  /** Steps beside the NFS calls, made anew for each sequence. */
  moreSteps?: () => Record<
    string,
    (fs: FileSystem, os: Oracle, choices: Choices, client: NfsClient) => Promise<unknown>
  >;
  /** Looks at the back end when a sequence has ended. */
  inspect?: (fs: FileSystem) => Promise<unknown>;
  numRuns?: number;
  /** How many of the last checks run at once. */
  concurrency?: number;
}

let xid = 0;

/** A client that sends each call again on a new connection, and insists on the same reply. */
function retransmitting(port: number) {
  return new NfsClient({
    async call(procedure, args) {
      const bytes = encodeCall(++xid, procedure, ...args);
      const replies = [];
      for (let copy = 0; copy < 2; copy++) {
        const { socket, exchange } = await rawSocket(port);
        replies.push(await exchange(bytes));
        socket.destroy();
      }
      expect(replies[1]).toEqual(replies[0]);
      return resultOf(procedure, replies[1]!);
    },
  });
}

const READS = ['read', 'list', 'lookup', 'getattr'];

/** Runs random sequences of calls through the wire, with the real OS as the oracle. */
export async function checkAgainstOs({
  prepare,
  restarts,
  options,
  moreSteps,
  inspect,
  numRuns = 30,
  concurrency = 256,
}: Subject) {
  const parent = tempFolder();
  const kinds = [
    ...Object.keys(OPERATIONS),
    'create',
    'mkdir',
    'rename',
    'write',
    ...(restarts ? ['restart'] : []),
    ...Object.keys(moreSteps?.() ?? {}),
  ];
  const step = fc.record({
    kind: fc.constantFrom(...kinds),
    choices,
    twice: fc.nat(4).map((chance) => chance === 4),
  });

  const agrees = fc.asyncProperty(fc.array(step, { maxLength: 80, size: 'max' }), async (steps) => {
    const open = await prepare();
    const start = async () => {
      const fs = await open();
      const server = await serve(fs, { port: 0, insecure: true, ...options });
      const client = NfsClient.to(server.port, { privilegedPort: false });
      const stop = async () => (client.transport.close?.(), await server.close(), await fs.close());
      return { fs, client, stop, port: server.port };
    };
    let running = await start();
    const os = new Oracle(mkdtempSync(join(parent, 'oracle-')), await running.client.mount());
    const more = moreSteps?.() ?? {};
    try {
      for (const { kind, choices, twice } of steps) {
        if (kind === 'restart') running = await running.stop().then(start);
        else if (more[kind]) await more[kind](running.fs, os, choices, running.client);
        else
          await OPERATIONS[kind]!(
            twice && !READS.includes(kind) ? retransmitting(running.port) : running.client,
            os,
            choices,
          );
      }
      const everything = os.twins.flatMap(
        (_, index) =>
          [
            ['getattr', index],
            ['list', 8 * index + 7],
            ['read', 8 * index + 7],
          ] as const,
      );
      await eachConcurrently(everything, concurrency, ([kind, at]) =>
        OPERATIONS[kind]!(running.client, os, { at, offset: 0, length: 1 << 20 } as Choices),
      );
      await inspect?.(running.fs);
    } finally {
      os.close();
      await running.stop();
    }
  });
  await fc.assert(agrees, {
    numRuns: Number(process.env['MODEL_RUNS'] ?? numRuns),
    endOnFailure: !process.env['SHRINK'],
  });
}
