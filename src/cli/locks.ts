import type { Command } from 'commander';
import { portNumber } from './arguments.js';
import { printJson, printLine } from './sources.js';

interface LocksFlags {
  readonly host: string;
  readonly port: number;
  readonly free?: string;
  readonly json?: boolean;
}

export function addLocksCommand(program: Command): void {
  program
    .command('locks')
    .description('list the locks of a server on this machine, or release those of a dead client')
    .option('--host <ADDRESS>', 'an address that the server listens on', '127.0.0.1')
    .option('--port <PORT>', "the server's port", portNumber, 2049)
    .option('--free <ADDRESS>', 'release every lock of the client at this address')
    .option('--json', 'print the locks as a JSON array')
    .action(runLocks);
}

const REMEDIES: Partial<Record<string, string>> = {
  PROG_UNAVAIL: 'that server runs no lock manager; serve with --portmap',
  AUTH_ERROR:
    "only root or the serving user may, from an allowed address of the server's own machine",
  UNREACHABLE: 'no server answers there; give its --host and --port',
};

async function runLocks({ host, port, free, json }: LocksFlags): Promise<void> {
  const [{ LOCK_ADMIN_V1_Client }, { tcpTransport, RpcError }] = await Promise.all([
    import('../../generated/lock-admin.js'),
    import('../rpc.js'),
  ]);
  const server = new LOCK_ADMIN_V1_Client(tcpTransport({ host, port }));
  try {
    if (free !== undefined) return printLine(`locks freed: ${await server.LOCK_ADMIN_FREE(free)}`);
    const locks = await server.LOCK_ADMIN_LIST();
    if (json)
      return printJson(
        locks.map(({ fileId, offset, length, ...rest }) => ({
          ...rest,
          fileId: `${fileId}`,
          offset: `${offset}`,
          length: `${length}`,
        })),
      );
    for (const { address, client, pid, kind, exportName, fileId, offset, length } of locks)
      printLine(
        `${address} (${client}, pid ${pid}) ${kind} ${exportName} file ${fileId} bytes ${offset}-${length ? offset + length - 1n : 'end'}`,
      );
  } catch (cause) {
    const remedy = cause instanceof RpcError && REMEDIES[cause.code];
    throw remedy ? new Error(`cannot ask port ${port} of ${host}: ${remedy}`, { cause }) : cause;
  }
}
