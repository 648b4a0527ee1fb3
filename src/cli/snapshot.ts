import { Argument, type Command } from 'commander';
import { OptionError } from '../support/errors.js';
import { STORE_HELP } from './arguments.js';
import { printJson, printLine, withStore } from './sources.js';

const ACTIONS = ['create', 'list', 'delete', 'restore'] as const;

export function addSnapshotCommand(program: Command): void {
  program
    .command('snapshot')
    .description(
      "create, list, delete or restore a store's snapshots, even while the store is served",
    )
    .addArgument(new Argument('<ACTION>', 'what to do').choices(ACTIONS))
    .argument('<SOURCE>', STORE_HELP)
    .argument('[NAME]', "the snapshot's name (default for create: the current time)")
    .argument('[PATH]', 'the file or folder to restore (default: everything)')
    .option('--json', 'print the list as a JSON array')
    .action(runSnapshot);
}

async function runSnapshot(
  action: (typeof ACTIONS)[number],
  source: string,
  given: string | undefined,
  path: string | undefined,
  flags: { json?: boolean },
): Promise<void> {
  const name =
    given ?? (action === 'create' ? new Date().toISOString().replace(/:|\.\d+/g, '') : '');
  if (!name && action !== 'list')
    throw new OptionError(`say which snapshot to ${action}; 'nfskit snapshot list' shows them`);
  if (path !== undefined && action !== 'restore')
    throw new OptionError('only restore takes a PATH: a snapshot is of the whole store');
  await withStore(source, async (store) => {
    if (action === 'create') {
      await store.createSnapshot(name);
      printLine(name);
    } else if (action === 'delete') await store.deleteSnapshot(name);
    else if (action === 'restore') await store.restoreSnapshot(name, path);
    else if (flags.json) printJson(await store.listSnapshots());
    else
      for (const snapshot of await store.listSnapshots())
        printLine(`${snapshot.created.toISOString()} ${snapshot.name}`);
  });
}
